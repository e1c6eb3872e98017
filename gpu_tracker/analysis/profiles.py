"""Velocity and concentration over the depth of a flume."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..config import load_settings
from ..errors import InputError
from ..io.read_table import read_table
from ..io.tables.checking import with_numbers
from ..io.tables.numbering import period_of

_MOST_LAYERS = 100_000


def profiles(
    tracks: Any,
    *,
    layer: float = 2.0,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """For each kind of bead and each `layer` pixels: `height`, `concentration`, `vx`, `vy`, `flux`.

    A bead counts in each layer by the area of its disc there. Heights start at the lowest bead's
    underside and `vy` points up. Lengths are in the unit of `pixel_size` and times in seconds where
    `pixel_size` and `fps` are given, and otherwise in pixels and frames.
    """
    chosen = load_settings("bedload", config, settings, **options)
    table = with_numbers(read_table(tracks), ["vx", "vy"])
    if not {"vx", "vy"} <= set(table) or table.empty:
        raise InputError("profiles need tracks with numbers in vx and vy: run track first")
    kinds = table["kind"].fillna("black") if "kind" in table else pd.Series("black", table.index)
    black = chosen.detect.diameter or chosen.beads.black_diameter
    radii = np.where(kinds == "transparent", chosen.beads.transparent_diameter, black) / 2
    height = (table["y"] + radii).max() - table["y"].to_numpy()
    if not 0 < layer < math.inf or (height + radii).max() / layer > _MOST_LAYERS:
        raise InputError(f"a layer of {layer} pixels does not divide the depth sensibly")
    layers = math.ceil((height + radii).max() / layer)
    numbers = np.unique(table["frame"])
    frames = np.ptp(numbers) / period_of(numbers) + 1
    room = frames * max(np.ptp(table["x"].to_numpy()), black) * layer
    size, fps = chosen.input.pixel_length or 1.0, chosen.input.fps or 1.0
    velocities = _velocities(table) * (size * fps, -size * fps)

    parts = []
    for kind, rows in kinds.groupby(kinds).indices.items():
        area, *momentum = _sliced(height[rows], radii[rows[0]], velocities[rows], layer, layers)
        vx, vy = np.divide(momentum, area, out=np.full((2, layers), np.nan), where=area > 0)
        middles = (np.arange(layers) + 0.5) * layer * size
        columns = {
            "kind": kind,
            "height": middles,
            "concentration": area / room,
            "vx": vx,
            "vy": vy,
        }
        parts.append(pd.DataFrame(columns | {"flux": momentum[0] / room}))
    return pd.concat(parts, ignore_index=True)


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
    height: np.ndarray, radius: float, velocities: np.ndarray, layer: float, layers: int
) -> np.ndarray:
    """The area of the discs in each layer, and that area times each velocity."""

    def area_below(level: np.ndarray) -> np.ndarray:
        cut = np.clip((level * layer - height) / radius, -1, 1)
        return radius**2 * (np.arcsin(cut) + cut * np.sqrt(1 - cut * cut))

    sums, lowest = np.zeros((3, layers)), np.floor((height - radius) / layer).astype(int)
    for step in range(math.ceil(2 * radius / layer) + 1):
        area = area_below(lowest + step + 1) - area_below(lowest + step)
        index = np.clip(lowest + step, 0, layers - 1)
        sums += [np.bincount(index, area * weight, layers) for weight in (1, *velocities.T)]
    return sums
