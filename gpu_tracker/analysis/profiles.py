"""Velocity and concentration over the depth of a flume."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..config import Settings, load_settings
from ..errors import InputError, suggestion, warn
from ..io.read_table import read_table
from ..io.tables.checking import with_numbers
from ..io.tables.numbering import period_of
from ..support.signals import interruptible

_MOST_LAYERS = 100_000


@interruptible
def profiles(
    tracks: Any,
    *,
    layer: float = 2.0,
    by: str | Sequence[str] = "kind",
    datum: float | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Velocity and concentration over the depth of a flume.

    A bead counts in each layer by the area of its disc there.

    Args:
        tracks: A DataFrame or a file of tracks.
        layer: The thickness of a layer, in pixels.
        by: The columns that divide the beads, such as `["kind", "motion"]`. All parts share
            one origin, length and duration, so their concentrations add up.
        datum: The `y` in the picture at which the height is zero. Unset: the lowest bead's
            underside.
        config: A TOML file of settings.
        settings: `{"section.key": value}`, over the file's.
        **options: `fps`, `pixel_size` and `diameter`, as `track` takes them.

    Returns:
        A DataFrame with `height`, `concentration`, `vx`, `vy` and `flux` for each kind and
        layer. `vy` points up. Lengths are in the unit of `pixel_size` and times in seconds
        where those are given, and otherwise in pixels and frames.

    Example:
        >>> layers = gt.profiles(walk.assign(vx=3.0, vy=0.0), diameter=10)
        >>> float(layers["vx"].max().round(6))
        3.0
    """
    chosen = load_settings("bedload", config, settings, **options)
    table = with_numbers(read_table(tracks), ["vx", "vy"])
    if not {"vx", "vy"} <= set(table) or table.empty:
        raise InputError("profiles need tracks with numbers in vx and vy: run track first")
    table["kind"] = table["kind"].fillna("black") if "kind" in table else "black"
    names = [by] if isinstance(by, str) else list(by) or ["kind"]
    for name in set(names) - set(table):
        raise InputError(f"the tracks have no column {name!r}.{suggestion(name, map(str, table))}")
    black, radii = chosen.detect.diameter or chosen.beads.black_diameter, bead_radii(table, chosen)
    if datum is None:
        datum = float((table["y"] + radii).max())
        _warn_if_filtered(table, datum)
    height = datum - table["y"].to_numpy()
    if not (math.isfinite(datum) and (height + radii).max() > 0):
        raise InputError(f"no bead lies above the datum {datum}, which is a y in pixels")
    if not 0 < layer < math.inf or (height + radii).max() / layer > _MOST_LAYERS:
        raise InputError(f"a layer of {layer} pixels does not divide the depth sensibly")
    layers = math.ceil((height + radii).max() / layer)
    numbers = np.unique(table["frame"])
    frames = np.ptp(numbers) / period_of(numbers) + 1
    room = frames * max(np.ptp(table["x"].to_numpy()), black) * layer
    size, fps = chosen.input.pixel_length or 1.0, chosen.input.fps or 1.0
    velocities = _velocities(table) * (size * fps, -size * fps)

    parts = []
    for _, group in table.reset_index(drop=True).groupby(names, dropna=False, observed=True):
        rows = group.index.to_numpy()
        area, *momentum = _sliced(height[rows], radii[rows], velocities[rows], layer, layers)
        vx, vy = np.divide(momentum, area, out=np.full((2, layers), np.nan), where=area > 0)
        middles = (np.arange(layers) + 0.5) * layer
        columns = {name: group[name].iloc[0] for name in names}
        columns |= {"height": middles * size, "concentration": area / room, "vx": vx, "vy": vy}
        parts.append(pd.DataFrame(columns | {"flux": momentum[0] / room, "y": datum - middles}))
    return pd.concat(parts, ignore_index=True)


def bead_radii(table: pd.DataFrame, settings: Settings) -> np.ndarray:
    black = settings.detect.diameter or settings.beads.black_diameter
    return np.where(table["kind"] == "transparent", settings.beads.transparent_diameter, black) / 2


def _warn_if_filtered(table: pd.DataFrame, datum: float) -> None:
    """A flume's lowest beads are black and at rest."""
    lacks_rest = any(
        name in table and "resting" not in set(table[name]) for name in ("motion", "state")
    )
    if lacks_rest or set(table["kind"]) == {"transparent"}:
        warn(
            f"these beads may be only a part of the flume's, and heights count from the lowest of "
            f"them, at y = {datum:.1f}. Give `datum`, or the whole table with `by`."
        )


def _velocities(table: pd.DataFrame) -> np.ndarray:
    """Tables from before `motion` have the filter's, which are zero for a bead that creeps."""
    velocities = table[["vx", "vy"]]
    if {"particle", "x_filtered"} <= set(table) and "motion" not in table:
        tracks = table.sort_values("frame").groupby("particle")
        steps = tracks[["x", "y"]].diff().div(tracks["frame"].diff(), axis=0)
        steps = steps.groupby(table["particle"]).bfill().set_axis(["vx", "vy"], axis=1)
        velocities = steps.reindex(table.index).fillna(velocities)
    return velocities.to_numpy(float)


def _sliced(
    height: np.ndarray, radius: np.ndarray, velocities: np.ndarray, layer: float, layers: int
) -> np.ndarray:
    """The area of the discs in each layer, and that area times each velocity."""

    def area_below(level: np.ndarray) -> np.ndarray:
        cut = np.clip((level * layer - height) / radius, -1, 1)
        return radius**2 * (np.arcsin(cut) + cut * np.sqrt(1 - cut * cut))

    sums, lowest = np.zeros((3, layers)), np.floor((height - radius) / layer).astype(int)
    for step in range(math.ceil(2 * radius.max() / layer) + 1):
        area = area_below(lowest + step + 1) - area_below(lowest + step)
        area *= lowest + step >= 0  # under the datum
        index = np.clip(lowest + step, 0, layers - 1)
        sums += [np.bincount(index, area * weight, layers) for weight in (1, *velocities.T)]
    return sums
