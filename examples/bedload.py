"""The bedload paper's result: three motion models against one, and what the tracks then measure.

Writes bedload.png.
"""

import matplotlib.pyplot as plt
import pandas as pd
from simulated import simulate

import gpu_tracker as gt

folder = simulate("bedload", frames=200, width=640, seed=1)
methods = {
    "null velocity": ("bedload-paper", {"bedload.models": "null_velocity"}),
    "constant velocity": ("bedload-paper", {"bedload.models": "constant_velocity"}),
    "three models": ("bedload-paper", {}),
    "ours": ("bedload", {}),
}
rows = {}
for name, (preset, settings) in methods.items():
    tracks = gt.track(folder / "frames.tif", preset, settings=settings, mask=folder / "mask.png")
    scores = gt.evaluate(tracks, folder / "truth.csv", 10, by="state")
    rows[name] = {
        state: scores["by"][state]["motp"] for state in ("resting", "rolling", "saltating")
    }
    rows[name]["correct tracks"] = scores["correct_tracks"]
table = pd.DataFrame(rows).T

figure, panels = plt.subplot_mosaic("ab;cd", figsize=(11, 8), layout="constrained")
table.iloc[:, :3].T.plot.bar(ax=panels["a"], rot=0, ylabel="mean error of position, pixels")
units = {"fps": 130, "pixel_size": 0.2056}
for motion, layers in gt.profiles(
    tracks.query("motion != 'unknown'"), by="motion", **units
).groupby("motion"):
    panels["b"].plot(layers["concentration"], layers["height"], label=motion)
panels["b"].set(xlabel="concentration", ylabel="height, mm")
panels["b"].legend()
flux = gt.measure.flux(tracks, interval=20, **units)
flux.pivot_table("rate", "last_frame", "kind").plot(
    ax=panels["c"], xlabel="frame", ylabel="beads a second"
)
hops = gt.measure.hops(tracks, **units).query("phase == 'hop' and not cut")
panels["d"].hist(hops["length"], 30, log=True)
panels["d"].set(xlabel="length of a hop, mm", ylabel="hops")
figure.savefig("bedload.png")
print(table.to_csv())
