"""Prints the tables of docs/accuracy.md: python -m benchmarks.accuracy NAME..."""

import json
import sys
import tempfile
import warnings
from collections import Counter
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import trackpy
from typer.testing import CliRunner

import gpu_tracker as gt
from gpu_tracker.cli import app
from gpu_tracker.config import load_settings
from gpu_tracker.config.writing import write_config
from gpu_tracker.engine import Setup
from gpu_tracker.fitting.recording import fit_recording
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.scenes import simulate
from gpu_tracker.scenes.kiln import FUELS
from tests.fixtures.helpers import right_links, walkers
from tests.fixtures.kiln_tables import damaged_flights
from tests.fixtures.motions import MOTIONS
from tests.fixtures.pictures import PICTURES, f1
from tests.fixtures.real_data import DATA, diffusion, share_of_trackpys_particles

CHALLENGE = "alpha", "beta", "jsc", "jsc_theta"
COLLISIONS = (
    "true_tracks",
    "identity_switches",
    "reinitialisations",
    "reidentifications",
    "collisions",
)
BEDLOAD_METHODS = {"ours": ("bedload", {})} | {
    models: ("bedload-paper", {"bedload.models": models})
    for models in ("three", "constant_velocity", "null_velocity")
}
SCRATCH = tempfile.TemporaryDirectory()


def row(*cells):
    print(
        "|",
        " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


def cli(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def linking():
    for name, scene in MOTIONS.items():
        shares = [right_links(gt.link(scene(seed))) for seed in range(20, 25)]
        row(name, f"{np.mean(shares):.2%}", f"{min(shares):.2%}")
    simulated = [walkers(500, 40, step=2.5), *(scene(20) for scene in MOTIONS.values())]
    cells = [pd.read_csv(DATA / f"cells/{name}.csv") for name in ("yeast", "epidermis")]
    real = [table[["frame", "x", "y"]].assign(truth=table["particle"]) for table in cells]
    for name, tables in ("simulated", simulated), ("real cells", real):
        tracks = (gt.link(t).query("observed").sort_values(["particle", "frame"]) for t in tables)
        links = pd.concat(rows.assign(right=rows["truth"].diff() == 0) for rows in tracks)
        for low, high in (0.5, 0.7), (0.99, 1):
            band = links[links["confidence"].between(low, high)]
            row(
                name,
                low,
                len(band),
                *(f"{band[key].mean():.2%}" for key in ("confidence", "right")),
            )


def survey():
    for name, scene in PICTURES.items():
        scores, warned = [], 0
        for seed in range(100, 110):
            frames, truth = scene(np.random.default_rng(seed))
            with warnings.catch_warnings(record=True, action="always") as caught:
                scores.append(f1(gt.track(frames.max() - frames if seed % 2 else frames), truth))
            warned += bool(caught)
        row(name, f"{np.mean(scores):.3f}", f"{min(scores):.3f}", warned)


def colloids():
    for options in {"diameter": 11, "dark": True}, {}:
        seen = gt.track(DATA / "colloids", **options).query("observed")
        row(options, share_of_trackpys_particles(seen, DATA), *diffusion(seen))
    frames = [frame.pixels[..., 1] for frame in open_recording(DATA / "colloids").frames]
    found = trackpy.batch(frames, 11, minmass=20, invert=True, processes=1)
    tracks = trackpy.filter_stubs(trackpy.link(found, 5, memory=3), 25).reset_index(drop=True)
    kept = tracks.query("mass > 50 and size < 2.6 and ecc < 0.3")
    row("trackpy", diffusion(kept)[0], len(kept))


def clear_row(name, scores):
    shares = (f"{scores[key] / scores['true_points']:.2%}" for key in ("misses", "false_positives"))
    row(
        name,
        f"{scores['correct_tracks']:.2%}",
        scores["motp"],
        *shares,
        scores["switches"],
        f"{scores['mota']:.2%}",
    )


def beads():
    for name, (preset, settings) in reversed(BEDLOAD_METHODS.items()):
        for seed in range(5):
            options = {"mask": DATA / "beads/base_mask.tif", "seed": seed, "settings": settings}
            tracks = gt.track(DATA / "beads/frames", preset, **options)
            clear_row(f"{name}, seed {seed}", gt.evaluate(tracks, DATA / "beads/truth.csv", 10))
    truth = pd.read_csv(DATA / "beads/truth.csv")
    seen = tracks.query("observed")[["frame", "x", "y", "kind", "state"]]
    clear_row("trackpy", gt.evaluate(trackpy_by_kind(seen, 31), truth, 10))
    pairs = seen.merge(truth.query("state != 'unknown'"), on="frame", suffixes=("", "_true"))
    pairs = pairs[np.hypot(pairs["x"] - pairs["x_true"], pairs["y"] - pairs["y_true"]) < 5]
    agrees = pairs["state"] == pairs["state_true"]
    row("state", f"{agrees.mean():.1%}", agrees.groupby(pairs["state_true"]).mean().to_dict())


def flume():
    scene = simulate("bedload", frames=1000, seed=1)
    frames, clear = list(scene.frames()), scene.truth.query("kind == 'transparent'")
    for threshold in (0.25, 0.5):
        print("threshold", threshold)
        weak = {"beads.threshold": threshold}
        found = gt.detect(frames, "bedload", settings=weak, **scene.pictures)
        results = {
            name: gt.track(frames, preset, settings=weak | settings, **scene.pictures)
            for name, (preset, settings) in BEDLOAD_METHODS.items()
        }
        results["Kalman"] = gt.link(found, max_step=31, max_gap=10)
        results["trackpy"] = max(
            (trackpy_by_kind(found, reach) for reach in (14, 20, 31)),
            key=lambda tracks: gt.evaluate(tracks, scene.truth, 10)["mota"],
        )
        for name, tracks in results.items():
            scores = gt.evaluate(tracks.query("kind == 'transparent'"), clear, 10, by="state")
            if threshold == 0.25:
                clear_row(name, gt.evaluate(tracks, scene.truth, 10))
            row(
                f"  transparent, {name}",
                f"{scores['correct_tracks']:.1%}",
                scores["motp"],
                *(f"{state} {each['motp']:.2f}" for state, each in scores["by"].items()),
            )


def trackpy_by_kind(found, reach):
    options = {"memory": 3, "adaptive_stop": 4, "adaptive_step": 0.8}
    parts = [trackpy.link(rows, reach, **options) for _, rows in found.groupby("kind")]
    return pd.concat(
        [rows.assign(particle=2 * rows["particle"] + kind) for kind, rows in enumerate(parts)]
    )


def sorter():
    config = Path(SCRATCH.name, "fitted.toml")

    def scored(run, *options):
        commands = Path(SCRATCH.name, "commands.csv")
        return json.loads(cli("sort", run, *options, "--score", "-o", commands))

    for decide, material in product((1014, 479), ("spheres", "wheat", "cylinders")):
        rig = "--set", f"sorter.decide_line={decide}", "--set", "sorter.nozzle_line=1550"
        rig += "--fps", 200, "--pixel-size", 0.056
        training, run = (DATA / f"sorter-runs/{material}_{each}.csv" for each in "ab")
        cli("fit", training, "--preset", "belt", *rig, "-o", config)
        line_camera, constant, fitted = (
            scored(run, "--config", config, "--set", f"sorter.model={model}")
            for model in ("line_camera", "constant_velocity", "fitted")
        )
        paper, unfitted = scored(run, "--preset", "belt-paper", *rig), scored(run, *rig)
        compared = line_camera, paper, constant, unfitted, fitted
        errors = "{lateral_rmse_world:.3f} / {arrival_rmse_ms:.3f}"
        covered = "{lateral_within_two_sigma:.1%} / {arrival_within_two_sigma:.1%}"
        row(
            f"{material}, {(1550 - decide) * 0.0056:.0f} cm",
            fitted["smooth"]["crossings"],
            *(errors.format(**each["smooth"]) for each in compared),
            covered.format(**fitted["smooth"]),
            *((errors + " ({crossings})").format(**each["all"]) for each in (paper, fitted)),
        )


def peppercorns():
    uses = {"appearance-paper": ["always"], "belt": ["ambiguous", "only"]}
    for grip, preset in product((0.15, 1.0), uses):
        methods = [("none", uses[preset][0]), *product(("zncc", "kcf", "lmnn"), uses[preset])]
        corns = partial(simulate, "peppercorns", particles=20, width=900, grip=grip)
        training, empty = corns(seed=100, frames=200), Path(SCRATCH.name, "empty.png")
        write_png(training.pictures["background"], empty)
        fitted = fit_recording(
            Setup(load_settings(preset, background=empty)), training.frames(), {}
        )
        write_config(fitted, preset, config := Path(SCRATCH.name, "fitted.toml"))
        totals = {method: Counter() for method in methods}
        for scene in corns(seed=3), corns(seed=4):
            frames = list(scene.frames())
            for (measure, use), total in totals.items():
                settings = {"appearance.measure": measure, "appearance.use": use}
                tracks = gt.track(frames, config=config, settings=settings, background=empty)
                scores = gt.evaluate(tracks, scene.truth, 10)
                total.update({key: scores[key] for key in COLLISIONS})
        for method, total in totals.items():
            row(grip, preset, *method, *total.values())


def kiln():
    for fuel in FUELS:
        scene = simulate("kiln", seed=11, fuel=fuel)
        frames, depths, truth = (
            list(scene.frames()),
            list(map(scene.depth, range(scene.count))),
            scene.truth.drop(columns="z"),
        )
        alone = [("cluster", each) for each in ("qcc", "morphological", "dbscan")] + [
            ("sift", "dbscan")
        ]
        for detector, clustering in [*(alone if fuel == "mixed" else []), ("fused", "dbscan")]:
            settings = scene.settings | {"kiln.detector": detector, "kiln.clustering": clustering}
            found = gt.detect(frames, "kiln", depth=depths, settings=settings)
            scores = gt.evaluate(found, truth, 15)
            row(fuel, detector, clustering, *(scores[key] for key in ("precision", "recall", "f1")))
        if fuel != "mixed":
            kiln_tracking(fuel, frames, depths, scene.settings, truth)
    for seed in (11, 12, 13):
        truth, table = damaged_flights(seed)
        scores = gt.evaluate(gt.link(table, "kiln"), truth, 10)
        row("damaged table", seed, *(scores[key] for key in CHALLENGE))


def kiln_tracking(fuel, frames, depths, rig, truth):
    """Without and with stitching, and with stitching but without its Laws term."""
    no_laws = {"stitch.weights": (2, 2, 0.1, 1, 2, 0)}
    for preset, assignment in product(("kiln-paper", "kiln"), ("optimal", "jpda")):
        scores = [
            gt.evaluate(gt.track(frames, preset, depth=depths, settings=rig | each), truth, 10)
            for change in ({"stitch.enabled": False}, {}, no_laws)
            for each in [change | {"link.assignment": assignment}]
        ]
        cells = (f"{scores[0][key]:.2f} → {scores[1][key]:.2f}" for key in CHALLENGE)
        row(fuel, preset, assignment, *cells, f"{scores[1]['beta'] - scores[2]['beta']:+.3f}")


def hand():
    hand_table(range(500, 520))


def hand_table(seeds):
    """The gate is wider than the frame, so that a lost hand counts in the RMSE."""
    counts, results = (5, 25, 100, 250), {}
    for seed in seeds:
        scene = simulate("hand", seed=seed)
        frames, depths = list(scene.frames()), list(map(scene.depth, range(scene.count)))
        held = np.r_[:40, [40] * 20, 60 : scene.count]
        runs = {count: {"settings": {"filter.samples": count}} for count in counts}
        runs["device stuck"] = {"cue": scene.cue.iloc[held].assign(frame=range(scene.count))}
        runs["device stuck, plain product"] = runs["device stuck"] | {
            "settings": {"fusion.outvote": False}
        }
        runs |= {
            "depth stuck": {"depth": [depths[frame] for frame in held]},
            "no device": {"cue": None},
            "no depth": {"depth": None},
            "plain product": {"settings": {"fusion.outvote": False}},
        }
        for count in counts:
            runs[f"hand-paper, {count}"] = runs[count] | {"preset": "hand-paper"}
        for name, changes in runs.items():
            scores = gt.evaluate(
                gt.track(frames, **scene.keywords() | {"depth": depths} | changes),
                scene.truth,
                1000,
            )
            sources = [scores, *scores["cues"].values()]
            results.setdefault(name, []).append(
                [[each[key] or 0 for each in sources] for key in ("rmse", "best_max")]
            )
    for name, values in results.items():
        rmse, best = np.swapaxes(values, 0, 1)
        wins = np.sum((rmse[:, 0] < rmse[:, 1:3].min(axis=1)) & (rmse[:, 0] <= rmse[:, 3] / 2))
        row(
            name,
            *np.sqrt(np.mean(rmse**2, axis=0)),
            " / ".join(f"{each:.0f}" for each in best.mean(axis=0)),
            wins,
            rmse[:, 0].max(),
        )


if __name__ == "__main__":
    trackpy.quiet()
    tables = linking, survey, colloids, beads, flume, sorter, peppercorns, kiln, hand
    for name in sys.argv[1:]:
        {table.__name__: table for table in tables}[name]()
