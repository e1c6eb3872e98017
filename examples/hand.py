"""The hand paper's result: how often fusion is nearest to the truth, by the number of samples.

Writes hand.png, with the steps of each cue in one frame.
"""

import matplotlib.pyplot as plt
import pandas as pd
import tifffile
from simulated import simulate

import gpu_tracker as gt

folder = simulate("hand", seed=500)
frames, depths = (tifffile.imread(folder / name) for name in ("frames.tif", "depth.tif"))
empty = {name: folder / f"{name}.png" for name in ("background", "depth_background")}
device, rows = pd.read_csv(folder / "device.csv"), {}
for preset in "hand-paper", "hand":
    for samples in 5, 10, 25, 50, 100, 250:
        settings = {"filter.samples": samples}
        tracks = gt.track(frames, preset, depth=depths, cue=device, settings=settings, **empty)
        scores = gt.evaluate(tracks, folder / "truth.csv", 1000)
        sources = {"fused": scores} | scores["cues"]
        rows[preset, samples] = {name: each["best_max"] for name, each in sources.items()}
        rows[preset, samples]["rmse"] = scores["rmse"]
table = pd.DataFrame(rows).T.rename_axis(["preset", "samples"])

above, below = plt.figure(figsize=(13, 8), layout="constrained").subfigures(2)
for axes, (preset, own) in zip(
    above.subplots(1, 2, sharey=True), table.groupby("preset"), strict=True
):
    wins = own.droplevel("preset").drop(columns="rmse")
    wins.plot(ax=axes, title=preset, ylabel="frames in which it is best", logx=True, marker="o")

tracker = gt.Tracker("hand-paper", **empty)
for frame in range(30):
    tracker.step(
        frames[frame], depth=depths[frame], cue=device.loc[frame, ["x", "y"]].to_numpy(float)
    )
for panels, name in zip(below.subplots(2, 7), ("colour", "depth"), strict=True):
    cue = tracker.cues()[name]
    for axes, (step, picture) in zip(panels, cue.pictures.items(), strict=False):
        axes.imshow(picture, "gray")
        axes.set_title(step)
    panels[0].set_title(f"{name}, {1000 * cue.seconds:.1f} ms")
    for axes in panels:
        axes.axis("off")
plt.savefig("hand.png")
print(table.to_csv())
