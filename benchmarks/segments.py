"""Prints what cutting a recording costs: python -m benchmarks.segments [NAME...]"""

import logging
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client, SubprocessCluster
from scipy.spatial import KDTree

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.io.read_table import read_table
from gpu_tracker.offline import Tracking
from gpu_tracker.offline.execution.task import Task
from gpu_tracker.offline.segments.cuts import length_of
from gpu_tracker.scenes import simulate
from tests.fixtures.real_data import DATA

from .test_long import save

SCENES = {
    "spots": {"particles": 100, "width": 320, "height": 240},
    "belt": {"particles": 100, "width": 320, "height": 400, "radius": 7, "touching": True},
    "bedload": {"width": 320, "height": 200},
    "kiln": {"particles": 12, "width": 320, "height": 240, "depth_points": 2000},
}
MATERIALS = "spheres", "wheat", "cylinders"


def faults(tracks, truth, gate):
    """The share of its links that are wrong, and that of the true ones that it lacks."""
    rows = tracks.query("observed").reset_index(drop=True)
    places = (each[["frame", "x", "y"]].to_numpy() * (2 * gate, 1, 1) for each in (truth, rows))
    nearest = KDTree(next(places)).query(next(places), distance_upper_bound=gate)[1]
    rows["truth"] = np.append(truth["particle"], np.nan)[nearest]
    rows = rows.dropna(subset="truth")
    true, made = (
        rows.index.to_series().groupby(rows[by]).shift(-1) for by in ("truth", "particle")
    )
    crossed = rows["truth"].groupby(rows["particle"]).diff().dropna() != 0
    return crossed.mean(), (true != made)[true.notna()].mean()


def compare(name, source, truth, gate, settings, **keywords):
    cells = []
    for own in {"run.segment_frames": 0}, {}:
        times = []
        for _ in range(2):
            started = time.perf_counter(), time.process_time()
            tracks = gt.track(source, settings=settings | own, **keywords)
            times.append(np.subtract((time.perf_counter(), time.process_time()), started))
        cells.append((*faults(tracks, truth, gate), *np.min(times, axis=0)))
    wrong, lacking, wall, processor = zip(*cells, strict=True)
    print(
        f"| {name} | {wrong[0]:.3%} → {wrong[1]:.3%} | {lacking[0]:.3%} → {lacking[1]:.3%} | "
        f"{processor[1] / processor[0] - 1:+.0%} | {wall[0] / wall[1]:.2f}× |",
        flush=True,
    )


def recorded(name, folder):
    """Ten segments on disk: the scene, its file and the keywords that track it."""
    short = simulate(name, frames=10, **SCENES[name])
    frames = 10 * length_of(load_settings(short.preset, settings=short.settings))
    scene = simulate(name, frames=frames, **SCENES[name])
    keywords = {"preset": scene.preset, "mask": scene.pictures.get("mask")}
    save(scene.render, frames, source := folder / "frames.npy")
    if scene.depth:
        save(scene.depth, frames, keywords.setdefault("depth", folder / "depth.npy"))
    return scene, source, keywords


def simulated(name, folder):
    scene, source, keywords = recorded(name, folder)
    title = f"{name}, {scene.count:,} frames"
    compare(title, source, scene.truth, scene.radius, scene.settings, **keywords)
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        SubprocessCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        shares = (
            serial_share(client, scene, source, keywords, each) for each in ("csv", "parquet")
        )
        print("  serial share: {:.1%} to CSV, {:.1%} to Parquet".format(*shares), flush=True)


def serial_share(client, scene, source, keywords, suffix):
    """This process's share of all processor time, without its survey and opening."""

    def note():
        spent.append((time.process_time(), sum(client.run(time.process_time).values())))

    def progress(*_):
        if len(spent) == 1:
            note()

    keywords = keywords | {"settings": scene.settings}
    task, shares = Task(Tracking, keywords, source, source.with_suffix(f".{suffix}")), []
    for _ in range(2):
        spent = []
        note()
        task.run(task.job(), client, progress)
        note()
        own, workers = (spent[2][0] - spent[1][0]) * 10 / 9, spent[2][1] - spent[0][1]
        shares.append(own / (own + workers))
    return min(shares)


def real(material):
    truth = pd.read_csv(DATA / f"sorter-runs/{material}_a_reference.csv")
    table = read_table(DATA / f"sorter-runs/{material}_a.csv")
    length = table["frame"].nunique() // 10
    name = f"{material}, real, in segments of {length}"
    compare(name, table, truth, 1, {"run.segment_frames": length}, preset="belt")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gt.TrackingWarning)
    logging.disable()
    for name in sys.argv[1:] or [*SCENES, *MATERIALS]:
        with tempfile.TemporaryDirectory() as folder:
            simulated(name, Path(folder)) if name in SCENES else real(name)
