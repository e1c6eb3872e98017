import numpy as np
import pandas as pd
from scipy.spatial import KDTree


def spot_frame(centres, shape=(48, 80), sigma=1.8, height=120.0, level=20.0):
    rows, columns = np.indices(shape)
    frame = np.full(shape, float(level))
    for x, y in centres:
        frame += height * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / (2 * sigma**2))
    return frame


def moving_spot(frames=6, step=2.0):
    """One spot going along x from (15, 20)."""
    return np.array([spot_frame([(15 + step * t, 20)]) for t in range(frames)]).astype(np.uint8)


def points(*rows):
    return pd.DataFrame(rows, columns=["frame", "x", "y"])


def walkers(count, frames, spacing=20, step=0.0, speed=0.0, flow=(0, 0), noise=0.0, seed=0):
    """Particles that diffuse by `step` and fly at `flow` plus their own `speed`, with `truth`."""
    random = np.random.default_rng(seed)
    start = random.random((count, 2)) * spacing * count**0.5
    steps = random.normal(0, step, (frames, count, 2)) + random.normal(flow, speed, (count, 2))
    x, y = (
        (start + np.cumsum(steps, axis=0) + random.normal(0, noise, steps.shape)).reshape(-1, 2).T
    )
    frame, truth = np.divmod(np.arange(frames * count), count)
    return pd.DataFrame({"frame": frame, "x": x, "y": y, "truth": truth})


def right_links(tracks):
    """The share of true frame-to-frame links that were made."""
    rows = tracks.dropna(subset="truth").sort_values(["truth", "frame"])
    truth, particle = rows["truth"].to_numpy(int), rows["particle"].to_numpy()
    return (particle[1:] == particle[:-1])[truth[1:] == truth[:-1]].mean()


def whole_tracks(tracks):
    """The share of true tracks that are exactly one of ours."""
    rows = tracks.dropna(subset="truth")
    pure = rows.groupby("particle")["truth"].transform("nunique") == 1
    unbroken = rows.groupby("truth")["particle"].transform("nunique") == 1
    return (pure & unbroken).groupby(rows["truth"]).all().mean()


def distances(wanted, found):
    """From each wanted point to the nearest found one."""
    return KDTree(found[["x", "y"]]).query(wanted[["x", "y"]])[0]
