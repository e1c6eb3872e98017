"""Runs the tutorials, and draws docs/pictures from what they write: python -m manual.pictures"""

import contextlib
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import tifffile
from matplotlib.figure import Figure
from PIL import Image

import gpu_tracker as gt

from .snippets import ROOT, run_snippets


def _command(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "gpu_tracker", *arguments], check=True)


def _keep(source: str, name: str) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((1500, 800))
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(
        ROOT / f"docs/pictures/{name}.png", optimize=True
    )


@contextlib.contextmanager
def _drawn(name: str, panels: int = 1, **labels: str) -> Iterator[Any]:
    figure = Figure((5.5 if panels == 1 else 9, 3.6 if panels == 1 else 2.6), layout="constrained")
    yield figure.subplots(1, panels, subplot_kw=labels)
    figure.savefig("plot.png", dpi=100)
    _keep("plot.png", name)


def first(names: dict[str, Any]) -> None:
    frame, tracks, msd = tifffile.imread("first/frames.tif", key=0), names["tracks"], names["msd"]
    with _drawn("first-frame") as axes:
        axes.imshow(frame, "gray")
    _keep("guess.png", "first-guess")
    _keep("chosen.png", "first-chosen")
    with _drawn("first-tracks") as axes:
        axes.imshow(frame, "gray")
        for _, own in tracks.groupby("particle"):
            axes.plot(own["x"], own["y"], linewidth=0.8)
    with _drawn("first-msd", xlabel="lag (s)", ylabel="MSD (µm²)") as axes:
        axes.plot(msd["time"], msd["msd"], "o", label=f"measured, D = {names['diffusion']:.2f}")
        axes.plot([0, 0.05], [0, 4 * 0.18 * 0.05], label="true, D = 0.18")
        axes.legend()


def sorter(_: dict[str, Any]) -> None:
    shown, shots = tifffile.imread("mixed.tif", key=40), pd.read_csv("shift.csv").query("fire")
    with _drawn("sorter-samples", 3) as panels:
        for axes, name in zip(panels, ("good", "burnt", "mixed"), strict=True):
            axes.imshow(tifffile.imread(f"{name}.tif", key=40))
            axes.set(title=f"{name}.tif", xticks=[], yticks=[])
    with _drawn("sorter-rig", title="The belt runs downwards") as axes:
        axes.imshow(shown)
        axes.axhline(150, color="blue", label="decide_line")
        axes.axhline(215, color="red", linestyle=":", linewidth=3, label="nozzle_line")
        axes.legend()
    line = gt.Sorter(config="line.toml")
    commands = np.concatenate([line.step(frame) for frame in tifffile.imread("mixed.tif")])
    ejected, rows = commands["particle"][commands["fire"]], line.finish().query("frame == 40")
    with _drawn("sorter-classes") as axes:
        axes.imshow(shown)
        rows = rows[rows["particle"].isin(ejected)]
        axes.scatter(rows["x"], rows["y"], 300, "none", edgecolors="red")
    with _drawn("sorter-valves", xlabel="time (frames)", ylabel="nozzle", xlim=(20, 50)) as axes:
        count = shots["last_nozzle"] - shots["first_nozzle"] + 1
        axes.bar(shots["open_frame"], count, shots["duration"], shots["first_nozzle"], align="edge")


def long(_: dict[str, Any]) -> None:
    tracks = pd.read_csv("long.csv")
    with _drawn("long-cut", xlabel="frame", ylabel="y (px)") as axes:
        for _, own in tracks.query("585 < frame < 615").groupby("particle"):
            axes.plot(own["frame"], own["y"], linewidth=1)
        axes.axvline(599.5, color="black", linestyle="--")
    with _drawn("long-cluster", xlabel="frame", ylabel="tracks so far") as axes:
        for name, style in ("long.csv", "-"), ("cluster.csv", "o"):
            highest = pd.read_csv(name).groupby("frame")["particle"].max()[::100]
            axes.plot(highest.index, np.array(highest) + 1, style, label=name)
        axes.legend()
    _keep("bench.png", "long-bench")
    _keep("measured/crossings.png", "long-crossings")


if __name__ == "__main__":
    for draw in first, sorter, long:
        text = (ROOT / f"docs/tutorials/{draw.__name__}.md").read_text("utf-8")
        with (
            tempfile.TemporaryDirectory() as folder,
            contextlib.chdir(folder),
            socket.socket(type=socket.SOCK_DGRAM) as valves,
        ):
            valves.bind(("127.0.0.1", 0))
            draw(run_snippets(text.replace(":5005", f":{valves.getsockname()[1]}"), _command))
