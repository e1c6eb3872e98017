"""How much a flume carries, and how its beads hop and rest."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..columns import FLUX, HOPS
from ..config import load_settings
from ..config.keywords import Pathname
from ..errors import InputError
from ..io.read_table import read_table
from ..support.signals import interruptible
from .measuring.crossings import side_changes
from .profiles import bead_radii

_MOST_INTERVALS = 10_000_000


@interruptible
def flux(
    tracks: Any,
    *,
    section: float | None = None,
    interval: int | None = None,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The beads that cross an upright section, for each kind and interval of time.

    Crossings towards greater `x` count as positive, so a bead that trembles on the section adds
    nothing. Rates are a second with `fps`, and volumes in the unit of `pixel_size`.

    Args:
        tracks: A DataFrame or a file of tracks.
        section: Its `x` in pixels. Unset: the middle of the tracks.
        interval: In frames. Unset: a second, or without `fps` 100 frames.
        config: A TOML file of settings, for the beads' sizes.
        settings: `{"section.key": value}`, over the file's.
        **options: `fps`, `pixel_size` and `diameter`, as `track` takes them.

    Returns:
        A DataFrame with a row for each kind and interval.

    Example:
        >>> rows = gt.measure.flux(walk, section=5, diameter=10)
        >>> len(rows)
        1
    """
    chosen, table = load_settings("bedload", config, settings, **options), _tracks_of(tracks)
    (left, right), (first, last) = (table[name].agg(["min", "max"]) for name in ("x", "frame"))
    section = (left + right) / 2 if section is None else section
    interval = max(round(chosen.input.fps or 100), 1) if interval is None else interval
    if not left <= section <= right:
        raise InputError(
            f"the section x = {section:g} lies outside the tracks, {left:g} to {right:g}"
        )
    if interval < 1 or interval % 1 or not 0 < (last - first) / interval < _MOST_INTERVALS:
        raise InputError(f"an interval of {interval} does not divide frames {first} to {last}")
    links = np.flatnonzero(np.diff(pd.factorize(table["particle"])[0]) == 0)
    upright, crossed = np.array([[section, 0], [section, 1]]), np.zeros(len(table))
    later, ways, _ = side_changes(table[["x", "y"]].to_numpy(float), links, *upright)
    crossed[later] = ways
    starts = np.arange(first, last, int(interval))
    ends, parts = np.minimum(starts + int(interval), last), []
    for kind, rows in table.groupby("kind", observed=True):
        count = np.bincount(np.searchsorted(ends, rows["frame"]), crossed[rows.index], len(ends))
        rate = count / (ends - starts) * (chosen.input.fps or 1)
        radius = bead_radii(rows[:1], chosen)[0] * (chosen.input.pixel_length or 1)
        values = kind, starts, ends, count.astype(int), rate, rate * 4 / 3 * math.pi * radius**3
        parts.append(pd.DataFrame(dict(zip((each.name for each in FLUX), values, strict=True))))
    return pd.concat(parts, ignore_index=True)


@interruptible
def hops(
    tracks: Any,
    *,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Each track as its hops and its rests, a row for each, with `length` and `duration`.

    A bead rests throughout any `bedload.motion_frames` rows from whose first to whose last it is no
    faster than `bedload.rest_speed`. A hop is all between two rests, rolling or saltating.

    Args:
        tracks: A DataFrame or a file of tracks.
        config: A TOML file of settings.
        settings: `{"section.key": value}`, over the file's.
        **options: `fps` and `pixel_size`, as `track` takes them.

    Returns:
        A DataFrame, in the unit of `pixel_size` and in seconds. Without `pixel_size` and `fps`,
        the units are those of the table and frames.

    Example:
        >>> gt.measure.hops(walk)["phase"].tolist()
        ['hop']
    """
    chosen, table = load_settings("bedload", config, settings, **options), _tracks_of(tracks)
    track, span = pd.factorize(table["particle"])[0], chosen.bedload.motion_frames - 1
    frame, x, y = (table[name].to_numpy() for name in ("frame", "x", "y"))
    way = np.hypot(x[span:] - x[:-span], y[span:] - y[:-span])
    is_still = (track[span:] == track[:-span]) & (
        way <= chosen.bedload.rest_speed * (frame[span:] - frame[:-span])
    )
    # For each step from one row to the next: 1 at rest, 0 in a hop, and -1 between two tracks.
    phase = np.zeros(len(track) - 1, int)
    phase[(np.flatnonzero(is_still)[:, None] + np.arange(span)).ravel()] = 1
    phase[track[1:] != track[:-1]] = -1
    edges = np.flatnonzero(np.diff(phase, prepend=-2, append=-2))
    first, last = (each[phase[edges[:-1]] >= 0] for each in (edges[:-1], edges[1:]))
    around = np.pad(phase, 1, constant_values=-1)
    values = (
        table["particle"].to_numpy()[first],
        table["kind"].to_numpy()[first],
        np.array(["hop", "rest"], object)[phase[first]],
        frame[first],
        frame[last],
        (frame[last] - frame[first]) / (chosen.input.fps or 1),
        np.abs(x[last] - x[first]) * (chosen.input.pixel_length or 1),
        (around[first] < 0) | (around[last + 1] < 0),
    )
    return pd.DataFrame(dict(zip((each.name for each in HOPS), values, strict=True)))


def _tracks_of(tracks: Any) -> pd.DataFrame:
    table = read_table(tracks)
    if "particle" not in table or table.empty or table.duplicated(["frame", "particle"]).any():
        raise InputError("tracks are needed, with each `particle` once a frame: run track first")
    table = table.assign(kind=table["kind"].fillna("black") if "kind" in table else "black")
    return table.sort_values(["particle", "frame"], ignore_index=True)
