import numpy as np
import pandas as pd

from gpu_tracker.scenes.kiln import FUELS, flights


def damaged_flights(seed, frames=300, particles=40, clutter=8):
    """The truth, and detections with bursts of 4 to 10 misses, twins, clutter and bad depth."""
    random, size = np.random.default_rng(seed), np.array([2048, 1536])
    truth = flights(random, frames, particles, size, FUELS["wood chips"])
    truth = truth[truth.groupby("particle")["frame"].transform("size") > 5]
    seen = truth.loc[truth["glare"] > 1, ["frame", "x", "y", "z"]]
    twins = seen.sample(frac=0.05, random_state=seed)
    twins[["x", "y"]] += random.normal(0, 3, (len(twins), 2))
    junk = random.random((clutter * frames, 4)) * [frames, *size, 4000] + [0, 0, 0, 3000]
    table = pd.concat(
        [seen, twins, pd.DataFrame(junk, columns=seen.columns).astype({"frame": int})]
    )
    table[["x", "y", "z"]] += random.normal(0, [1, 1, 200], (len(table), 3))
    return truth.drop(columns="z"), table
