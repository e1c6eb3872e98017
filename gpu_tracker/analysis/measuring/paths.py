"""A table's detections as arrays, one track after the other."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...config import Settings, load_settings
from ...errors import InputError
from ...io.read_table import read_table
from ...io.tables.checking import axes_of

_OPTIONS = {"fps": "input.fps", "pixel_size": "input.pixel_size", "columns": "input.columns"}
_OPTIONS["slice_spacing"] = "input.slice_spacing"


@dataclass
class Paths:
    table: pd.DataFrame
    rows: np.ndarray
    """Of the table."""
    track: np.ndarray
    """Each row's index in `ids`."""
    ids: Any
    frame: np.ndarray
    places: np.ndarray
    axes: list[str]
    lengths: np.ndarray
    """Of a unit along each axis."""
    fps: float | None

    @classmethod
    def of(cls, tracks: Any, options: dict[str, Any], bridging: bool = False) -> Self:
        """Rows that only bridge a gap are left out, unless they are asked for."""
        if unknown := options.keys() - _OPTIONS.keys():
            raise InputError(f"unknown option {min(unknown)!r}. There are {', '.join(_OPTIONS)}.")
        given = load_settings(settings={_OPTIONS[name]: options[name] for name in options}).input
        table = read_table(tracks, holes=True, columns=given.columns, fps=given.fps)
        if "particle" not in table:
            raise InputError("tracks are needed, and this table has no `particle`: run track first")
        track, ids = pd.factorize(table["particle"], sort=True)
        frame, wanted = table["frame"].to_numpy(), track >= 0
        if "observed" in table and not bridging:
            wanted &= table["observed"].to_numpy(bool)
        rows = np.flatnonzero(wanted)
        keys = track[rows] * (np.ptp(frame) + 1 if len(frame) else 1) + frame[rows]
        rows = rows[order := np.argsort(keys)]
        if len(twice := np.flatnonzero(np.diff(keys[order]) == 0)):
            row = rows[twice[0]]
            raise InputError(f"particle {ids[track[row]]} has two rows in frame {frame[row]}")
        axes = ["x", "y"] if "x3d" in table else axes_of(table)  # the kiln's z is no length like x
        places = np.column_stack([table[axis].to_numpy(float).take(rows) for axis in axes])
        lengths = np.array([1, 1, given.slice_spacing or 1])[: len(axes)] * (
            given.pixel_length or 1.0
        )
        fps = given.fps or table.attrs.get("fps")
        return cls(table, rows, track[rows], ids, frame[rows], places, axes, lengths, fps)

    @cached_property
    def starts(self) -> np.ndarray:
        """Each track's first row, and then the number of rows."""
        return np.append(np.flatnonzero(np.diff(self.track, prepend=-1)), len(self.track))

    @cached_property
    def links(self) -> np.ndarray:
        """The rows whose track goes on in the next."""
        return np.flatnonzero(np.diff(self.track) == 0)

    @cached_property
    def elapsed(self) -> np.ndarray:
        """The frames of each link."""
        return np.diff(self.frame).take(self.links)

    @cached_property
    def steps(self) -> np.ndarray:
        """Of each link, in the user's unit."""
        return np.diff(self.places, axis=0).take(self.links, axis=0) * self.lengths

    @cached_property
    def period(self) -> int:
        """More than 1 where the table has only every so many frames."""
        return int(np.gcd.reduce(self.elapsed)) or 1

    def timed(self, table: pd.DataFrame, frames: str = "frame") -> pd.DataFrame:
        return table.assign(time=table[frames] / self.fps) if self.fps else table


def unit_options(settings: Settings) -> dict[str, Any]:
    """Those of a run."""
    return {name: settings.value(_OPTIONS[name]) for name in ("fps", "pixel_size", "slice_spacing")}
