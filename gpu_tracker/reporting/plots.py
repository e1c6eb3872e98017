"""The report's plots: those of any tracks, then those that a preset's columns allow."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..analysis.flights import draw_flights, flights
from ..analysis.profiles import profiles
from ..analysis.scoring.cues import cues_in
from ..config import Settings

_MOST_FLIGHTS = 300


def plots(
    seen: pd.DataFrame, steps: np.ndarray, settings: Settings, commands: pd.DataFrame | None
) -> Iterator[tuple[str, bytes]]:
    """Titles and PNGs."""
    for title, axes in (*_general(seen, steps), *_of_presets(seen, settings, commands)):
        picture = io.BytesIO()
        axes.figure.savefig(picture, format="png", dpi=110)
        yield title, picture.getvalue()


def _axes(x: str, y: str, **options: Any) -> Any:
    return Figure((4.4, 3), layout="constrained").add_subplot(xlabel=x, ylabel=y, **options)


def _histogram(axes: Any, values: Any, **style: Any) -> Any:
    low, high = (np.min(values), np.max(values)) if len(values) else (0, 1)
    margin = 0.5 if high - low < 1e-9 * max(abs(high), 1) else 0
    axes.stairs(*np.histogram(values, 40, (low - margin, high + margin)), **style or {"fill": True})
    return axes


def _general(seen: pd.DataFrame, steps: np.ndarray) -> Iterator[tuple[str, Any]]:
    yield (
        "Track lengths",
        _histogram(_axes("detections", "tracks"), seen.groupby("particle").size()),
    )
    yield "Speeds", _histogram(_axes("distance in a frame", "steps"), steps)
    counts, axes = seen.groupby("frame").size(), _axes("frame", "detections")
    axes.plot(counts.index, counts)
    axes.set_ylim(0, 1.1 * counts.to_numpy().max(initial=1))
    yield "Count over time", axes
    axes = _axes("fraction of a pixel", "detections")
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
            axes = _axes(column, "height")
            for kind, rows in table.groupby("kind"):
                axes.plot(rows[column], rows["height"], label=_plain(kind))
            axes.legend()
            yield title, axes
    if "z" in seen and seen["z"].dtype.kind == "f":
        some = seen[seen["particle"].isin(seen["particle"].unique()[:_MOST_FLIGHTS])]
        yield (
            "Flights in 3D (dots mark ignition)",
            draw_flights(flights(some, settings=settings.chosen()), (4.4, 3)),
        )
    if cues := cues_in(seen):
        axes = _axes("frame", "distance from the fused position")
        for cue in cues:
            axes.plot(
                seen["frame"],
                np.hypot(seen[f"{cue}_x"] - seen["x"], seen[f"{cue}_y"] - seen["y"]),
                label=_plain(cue),
            )
        axes.legend()
        yield "Cue errors", axes
    if commands is not None:
        axes = _axes("lateral", "frames")
        axes.plot(commands["lateral_error"], commands["arrival_error"], ".", markersize=3)
        yield "Errors at the nozzles", axes


def _plain(text: Any) -> str:
    """Dollar signs would start Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")
