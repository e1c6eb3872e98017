"""The report's plots: those of any tracks, then those that a preset's columns allow."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.flights import draw_flights, flights
from ..analysis.measuring.diffusion import has_a_drift, msd_of
from ..analysis.measuring.field import field_of
from ..analysis.measuring.paths import Paths, unit_options
from ..analysis.profiles import profiles
from ..analysis.scoring.cues import cues_in
from ..config import Settings
from ..io.tables.checking import is_numeric
from .measurements import PLOTS, Units, histogram, new_axes, png_of

_MOST_FLIGHTS, _CELLS = 300, 20  # and the velocity field's squares along its longer side
_DIAMETERS: dict[str, Callable[[Any], Any]] = {
    "diameter": lambda diameter: diameter,
    "area": lambda area: 2 * np.sqrt(area / np.pi),
    "size": lambda sigma: 4 * sigma,
}


def plots(
    seen: pd.DataFrame, settings: Settings, commands: pd.DataFrame | None
) -> Iterator[tuple[str, bytes]]:
    """Titles and PNGs."""
    for title, axes in (*_general(seen, settings), *_of_presets(seen, settings, commands)):
        yield title, png_of(axes)


def _general(seen: pd.DataFrame, settings: Settings) -> Iterator[tuple[str, Any]]:
    units, options = Units.of(settings), unit_options(settings)
    paths = Paths.of(seen.drop_duplicates(["frame", "particle"]), options)
    yield "Track lengths", histogram("detections", "tracks", np.diff(paths.starts))
    speeds = np.linalg.norm(paths.steps, axis=1) / paths.elapsed * (paths.fps or 1)
    yield "Speeds", histogram(f"speed ({units.speed})", "steps", speeds)
    if len(paths.links) and (side := np.ptp(paths.places[:, :2], axis=0).max()):
        yield "Velocity field", PLOTS["field"](field_of(paths, side / _CELLS), units)
    for name, diameter in _DIAMETERS.items():
        if is_numeric(seen, name):
            sizes = diameter(seen[name].astype(float).abs()).groupby(seen["particle"]).median()
            yield (
                "Sizes",
                histogram(f"diameter ({units.length})", "tracks", sizes * paths.lengths[0]),
            )
            break
    counts, axes = seen.groupby("frame").size(), new_axes(f"time ({units.time})", "detections")
    axes.plot(counts.index / (paths.fps or 1), counts)
    axes.set_ylim(0, 1.1 * counts.to_numpy().max(initial=1))
    yield "Count over time", axes
    if len(paths.links) and has_a_drift(paths):
        yield (
            "Mean squared displacement, without drift",
            PLOTS["msd"](msd_of(paths, 30, True), units),
        )
    axes = new_axes("fraction of a pixel", "detections")
    for axis in "xy":
        axes.stairs(*np.histogram(seen[axis] % 1, 10, (0, 1)), label=axis)
    axes.legend()
    yield "Sub-pixel bias (flat is good)", axes


def _of_presets(
    seen: pd.DataFrame, settings: Settings, commands: pd.DataFrame | None
) -> Iterator[tuple[str, Any]]:
    if {"kind", "state", "vx", "vy"} <= set(seen) and len(seen):
        table = profiles(seen, settings=settings.chosen())
        for title, column in (
            ("Velocity over depth", "vx"),
            ("Concentration over depth", "concentration"),
        ):
            axes = new_axes(column, "height")
            for kind, rows in table.groupby("kind"):
                axes.plot(rows[column], rows["height"], label=_plain(kind))
            axes.legend()
            yield title, axes
    if "z" in seen and seen["z"].dtype.kind == "f" and not settings.input.has_volumes:
        some = seen[seen["particle"].isin(seen["particle"].unique()[:_MOST_FLIGHTS])]
        yield (
            "Flights in 3D (dots mark ignition)",
            draw_flights(flights(some, settings=settings.chosen()), (4.4, 3)),
        )
    if cues := cues_in(seen):
        axes = new_axes("frame", "distance from the fused position")
        for cue in cues:
            axes.plot(
                seen["frame"],
                np.hypot(seen[f"{cue}_x"] - seen["x"], seen[f"{cue}_y"] - seen["y"]),
                label=_plain(cue),
            )
        axes.legend()
        yield "Cue errors", axes
    if commands is not None:
        axes = new_axes("lateral", "frames")
        axes.plot(commands["lateral_error"], commands["arrival_error"], ".", markersize=3)
        yield "Errors at the nozzles", axes


def _plain(text: Any) -> str:
    """Dollar signs would start Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")
