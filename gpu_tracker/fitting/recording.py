"""What can be learned depends on the tracker and on what the recording shows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..config import Settings
from ..engine import Engine, Setup
from ..errors import InputError, warn
from ..io.read_table import is_table, read_table
from ..linking.summary import MotionSummary
from ..offline import Feed, Tracking, collect, open_feed
from ..offline.jobs.crossings import SCORED_SIGHTINGS, arrival_errors
from ..offline.jobs.sorting import Sorting
from ..sorting.arrival import Arrival
from ..sorting.decisions import COMMAND, Decider
from ..sorting.geometry import lines_of
from ..support import interrupts
from ..support.rows import Columns
from ..support.signals import uninterrupted
from .appearance import PatchCollector
from .arrival import FEWEST_CROSSINGS, fit_arrival
from .bedload import fit_bedload
from .classifier import train

# A fit starts from nothing, whatever an earlier one has left in the config.
_UNFITTED: dict[str, dict[str, Any]] = {
    "appearance": {"measure": "none"},
    "sorter": {"model": "fitted", "correction": None, "fitted_lines": None},
    "classifier": {"classes": (), "light": ()},
    "link": {"process_noise": None, "measurement_noise": None},
    "run": {"history": True},
}


@uninterrupted
def fit_recording(given: Setup, source: Any, examples: Mapping[str, Any]) -> dict[str, Any]:
    """`examples` holds a recording of each class on its own."""
    settings = given.settings
    is_plain = settings.link.method == "gnn"  # which is told its noises, and learns none
    setup = replace(
        given, settings=settings.changed(_UNFITTED | ({"link": {}} if is_plain else {}))
    )
    if settings.link.method == "bedload":
        return _fit_flume(setup, source)
    feed = open_feed(setup.for_sorting(), source, sorting=True)
    learned = _fit_belt(feed)
    if examples:
        learned |= _fit_classes(feed.engine.settings, examples, given.given.get("detector"))
    return learned


def _fit_flume(setup: Setup, source: Any) -> dict[str, Any]:
    table = (
        read_table(source, columns=setup.settings.input.columns, fps=setup.settings.input.fps)
        if is_table(source)
        else None
    )
    if table is not None and "particle" in table:
        # Our own `state` is an estimate made with the very settings that are being replaced.
        return fit_bedload(table, setup.settings.bedload, use_states="x_filtered" not in table)
    tracks = collect(Tracking.over(setup, source if table is None else table))
    return fit_bedload(tracks, setup.settings.bedload, use_states=False)


def _fit_belt(feed: Feed) -> dict[str, Any]:
    engine = feed.engine
    bar, patches = engine.settings.sorter, PatchCollector(engine)
    decider = (
        None
        if bar.decide_line is None and bar.nozzle_line is None
        else Decider(engine.settings, None, is_fitting=True)
    )
    commands, arrivals, noises, speeds = [np.zeros(0, COMMAND)], [], [], []
    if decider:
        decider.on_decision = lambda _, arrival: arrivals.append(arrival)
    for found in interrupts.checked(feed):
        linked = engine.advance(found)
        if decider:
            commands.append(decider.step(linked))
            speeds += [decider.belt["flow"][0]] * len(commands[-1])
        patches.take(linked)
        motion = linked.motion
        if isinstance(motion, MotionSummary) and motion.learned > 50:
            noises.append((motion.plan["noise"][0, 2], motion.plan["measurement"][0]))
    if not (engine.linker and engine.linker.motion and engine.linker.motion.learned > 50):
        raise InputError("the recording has too few tracks to learn from")
    learned = patches.fit()
    if noises:
        learned["link.process_noise"], learned["link.measurement_noise"] = np.median(noises, axis=0)
    if decider:
        learned |= _fit_crossings(
            decider, engine, pd.DataFrame(np.concatenate(commands)), arrivals, speeds
        )
    return learned


def _fit_crossings(
    decider: Decider,
    engine: Engine,
    commands: pd.DataFrame,
    arrivals: list[Arrival],
    speeds: list[float],
) -> dict[str, Any]:
    errors, smooth = arrival_errors(decider, engine, commands)
    usable = (
        smooth
        & np.isfinite(errors[:, 0])
        & (commands["sightings"].to_numpy() >= SCORED_SIGHTINGS - 1)
    )
    if usable.sum() < FEWEST_CROSSINGS:
        warn(
            f"only {usable.sum()} particles were seen at both lines, and a correction of the "
            f"arrival needs {FEWEST_CROSSINGS}"
        )
        return {}
    base = Arrival(*(np.concatenate(parts)[usable] for parts in zip(*arrivals, strict=True)))
    return fit_arrival(base, errors[usable]) | {
        "sorter.fitted_lines": lines_of(engine.settings),
        "sorter.fitted_speed": float(np.median(speeds)),
    }


def _fit_classes(settings: Settings, examples: Mapping[str, Any], detector: Any) -> dict[str, Any]:
    """All are scaled to the light of the first."""
    samples = {}
    for name, source in examples.items():
        samples[name], light = _particles(Setup(settings, {"detector": detector}), source)
        if not settings.classifier.light:
            settings = settings.with_values({"classifier.light": tuple(light)})
    learned = train(samples, settings.classifier.motion)
    return learned | {"classifier.light": settings.classifier.light}


def _particles(setup: Setup, source: Any) -> tuple[Columns, list[float]]:
    """Each as the classifier will meet it, at the decide line. And the belt's levels."""
    job, seen = Sorting.over(setup, source), []
    job.decider.on_decision = lambda particles, _: seen.append(particles)
    collect(job)
    names = seen[0] if seen else ()
    particles = {name: np.concatenate([each[name] for each in seen]) for name in names}
    return particles, job.decider.lamp.start
