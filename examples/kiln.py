"""The kiln paper's Figs. 16 to 18: tracks before and after stitching, and flights in space.

Writes kiln.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import tifffile
from numpy.polynomial.polynomial import polyval
from simulated import simulate

import gpu_tracker as gt

folder = simulate("kiln", frames=120, particles=14, width=640, height=480, seed=11)
frames, rig = tifffile.imread(folder / "frames.tif"), folder / "rig.toml"
truth = pd.read_csv(folder / "truth.csv").drop(columns="z")
methods = {
    "GNN": ("kiln-paper", {"stitch.enabled": False}),
    "JPDA": ("kiln-paper", {"stitch.enabled": False, "link.assignment": "jpda"}),
    "GNN, stitched": ("kiln-paper", {}),
    "JPDA, stitched": ("kiln-paper", {"link.assignment": "jpda"}),
    "ours": ("kiln", {}),
}

figure, rows = plt.figure(figsize=(15, 12), layout="constrained"), {}
changes = np.abs(np.diff(frames.astype(np.int16), axis=0)).max(axis=0)
figure.add_subplot(3, 3, 1, title="all differences of frames").imshow(changes, "gray", vmax=60)
for panel, (name, (preset, settings)) in enumerate(methods.items(), 2):
    tracks = gt.track(frames, preset, depth=folder / "depth.tif", config=rig, settings=settings)
    rows[name] = gt.evaluate(tracks, truth, 10)
    axes = figure.add_subplot(3, 3, panel, title=name, xlim=(0, 640), ylim=(480, 0), aspect=1)
    for _, track in tracks.query("observed").groupby("particle"):
        axes.plot(track["x"], track["y"], "+-", markersize=3, linewidth=0.6)

raw, lit = (
    figure.add_subplot(3, 2, at, projection="3d", xlabel="x", ylabel="z", zlabel="y")
    for at in (5, 6)
)
for flight in gt.flights(tracks, config=rig).query("flight_time > 30").to_dict("records"):
    seen = tracks.query(f"particle == {flight['particle']} and observed")
    times = seen["frame"].to_numpy() - flight["first_frame"]
    fitted = [polyval(times, [flight[f"{axis}{power}"] for power in range(3)]) for axis in "xzy"]
    (line,) = raw.plot(*fitted, linewidth=2)
    raw.plot(seen["x3d"], seen["z"], seen["y3d"], color=line.get_color(), linewidth=0.3)
    dots = lit.scatter(*fitted, c=seen["brightness"], cmap="inferno", vmin=0, vmax=255, s=6)
for axes, title in (raw, "our polynomials and the measured points, mm"), (lit, "grey values"):
    axes.set_title(title, y=0.95)
    axes.invert_zaxis()
figure.colorbar(dots, shrink=0.6)
figure.savefig("kiln.png")
print(pd.DataFrame(rows).T[["alpha", "beta", "jsc", "jsc_theta"]].to_csv())
