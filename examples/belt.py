"""TrackSort's result: how far from its predicted place and time a particle reaches the nozzles.

python examples/belt.py [POINTS.csv DECIDE_LINE NOZZLE_LINE] writes belt.png.
"""

import sys

import matplotlib.pyplot as plt
import pandas as pd
from simulated import command, simulate

folder = simulate("belt", frames=60, particles=40)
source, decide, nozzles = sys.argv[1:] or (folder / "frames.tif", 400, 590)
lines = "--set", f"sorter.decide_line={decide}", "--set", f"sorter.nozzle_line={nozzles}"

errors = {}
for name, preset in ("TrackSort", "belt-paper"), ("ours, before fit", "belt"):
    command("sort", source, "--preset", preset, *lines, "--score", "-o", folder / "commands.csv")
    commands = pd.read_csv(folder / "commands.csv").dropna(subset="arrival_error")
    errors.setdefault("line camera", commands.filter(regex="line_camera_.*error").to_numpy())
    errors[name] = commands[["arrival_error", "lateral_error"]].to_numpy()

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for axis, label in enumerate(["error in time, frames", "error across the belt, pixels"]):
    panels[axis].boxplot([each[:, axis] for each in errors.values()], showfliers=False)
    panels[axis].set(ylabel=label, xticklabels=list(errors))
figure.savefig("belt.png")
medians = {name: pd.DataFrame(each).abs().median() for name, each in errors.items()}
print(pd.DataFrame(medians).T.set_axis(["median error, frames", "pixels"], axis=1).to_csv())
