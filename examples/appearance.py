"""The appearance paper's Table IV: errors of identity among peppercorns. Writes appearance.png."""

import matplotlib.pyplot as plt
import pandas as pd
from simulated import command, simulate

import gpu_tracker as gt

size = {"particles": 8, "width": 400, "height": 900}
training = simulate("peppercorns", frames=60, seed=100, **size)
folder = simulate("peppercorns", frames=100, seed=3, **size)
empty, fitted = folder / "background.png", {}
for preset in "appearance-paper", "belt":  # the likelihoods differ from one material to the next
    fitted[preset] = training / f"{preset}.toml"
    command(
        "fit",
        training / "frames.tif",
        "--preset",
        preset,
        "--background",
        empty,
        "-o",
        fitted[preset],
    )

methods = {"kinematics": ("appearance-paper", "none", "always")}
for use, form in ("always", "{} and kinematics"), ("only", "{} alone"):
    for measure in "zncc", "kcf", "lmnn":
        methods[form.format(measure.upper())] = "appearance-paper", measure, use
methods["ours, with KCF"] = "belt", "kcf", "ambiguous"

rows = {}
for name, (preset, measure, use) in methods.items():
    settings = {"appearance.measure": measure, "appearance.use": use}
    tracks = gt.track(
        folder / "frames.tif", config=fitted[preset], settings=settings, background=empty
    )
    rows[name] = gt.evaluate(tracks, folder / "truth.csv", 10)

table = pd.DataFrame(rows).T[["identity_switches", "reinitialisations", "reidentifications"]]
table.astype(int)[::-1].plot.barh(
    subplots=True, layout=(1, 3), sharey=True, sharex=False, legend=False, figsize=(11, 4)
)
plt.savefig("appearance.png", bbox_inches="tight")
print(table.to_csv())
