"""The one path from frames or points to tracks, live and offline."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .backends import pick_backend
from .config import Settings, load_settings
from .detection import DetectionStage
from .detection.base import Columns
from .errors import InputError
from .linking.base import Linker, Links, Observations
from .linking.bedload import BedloadLinker
from .linking.history import History
from .linking.kalman import KalmanLinker

LINKERS: dict[str, type[Linker]] = {"kalman": KalmanLinker, "bedload": BedloadLinker}


class Engine:
    """The stages of one run."""

    def __init__(self, settings: Settings, pictures: dict[str, Any]) -> None:
        self.settings = settings
        self.backend = pick_backend(settings.run.backend)
        self.detection = DetectionStage(settings, self.backend, pictures)
        self.history = History()
        self.axes = "xy"
        self.linker: Linker | None = None
        self._names: list[str] = []
        self._kind_codes: dict[Any, int] = {}

    @classmethod
    def configured(
        cls, preset: str | None, config: Any, settings: Any, options: dict[str, Any]
    ) -> "Engine":
        """From the public keywords, where `mask` and `background` may be arrays."""
        pictures = {
            role: options.pop(role)
            for role in ("mask", "background")
            if not isinstance(options.get(role), str | os.PathLike | None)
        }
        if "background" in pictures:
            settings = {**(settings or {}), "background.method": "image"}
        return cls(load_settings(preset, config, settings, **options), pictures)

    def advance(self, found: Columns, frame: int, time: float) -> tuple[Columns, np.ndarray]:
        """Link one frame's detections. Gives their rows, and which detection each row is."""
        count = len(found["x"])
        if count > self.settings.limits.points:
            raise InputError(f"frame {frame} has {count:,} points, more than limits.points allows")
        if count and self.linker is None:
            self.axes, self._names = "xyz" if "z" in found else "xy", list(found)
            linker = LINKERS[self.settings.link.method]
            self.linker = linker(self.settings, self.backend, len(self.axes))
        elif count and list(found) != self._names:
            raise InputError(f"frame {frame} has {list(found)}, and those before it {self._names}")

        order = _reading_order([found[axis] for axis in self.axes])
        found = {name: column.take(order) for name, column in found.items()}
        links = Links(order, np.empty((0, 3)))
        if count and self.linker:
            links = self.linker.step(self._observations(found, frame, time))
        rows = {"particle": links.particle} | {axis: found[axis] for axis in self.axes}
        rows |= {f"v{axis}": links.velocity[:, index] for index, axis in enumerate(self.axes)}
        rows |= found | links.columns
        if self.settings.filter.report == "estimate" and self.detection.started and links.columns:
            rows |= {axis: links.columns[f"{axis}_filtered"] for axis in "xy"}
        self.history.add(frame, time, rows, links.sensed)
        return rows, order

    def tracks(self, columns: Mapping[str, type] | None = None) -> pd.DataFrame:
        if columns is None:
            columns = self.detection.columns if self.detection.started else {}
        columns = {**columns, **LINKERS[self.settings.link.method].COLUMNS}
        return self.history.table(self.axes, columns, self.settings.link.min_length)

    def with_units(self, table: pd.DataFrame, times: np.ndarray | None = None) -> pd.DataFrame:
        """Add seconds and world lengths where their scale is known. No column is replaced."""
        fps, size = self.settings.input.fps, self.settings.input.pixel_size
        added = {}
        if fps:
            periods = self.history.time_of(table["frame"].to_numpy()) if times is None else times
            added["time"] = periods / fps
        if size:
            added |= {f"{axis}_world": table[axis] * size for axis in self.axes}
        if (fps or size) and "vx" in table:
            factor = (fps or 1) * (size or 1)
            added |= {f"v{axis}_world": table[f"v{axis}"] * factor for axis in self.axes}
        return table.assign(**{name: added[name] for name in added if name not in table})

    def _observations(self, found: Columns, frame: int, time: float) -> Observations:
        seen = Observations(np.zeros((len(found["x"]), 3)), frame, time, scores=found.get("score"))
        for index, axis in enumerate(self.axes):
            seen.points[:, index] = found[axis]
        if "kind" in found:
            codes = self._kind_codes
            seen.kinds = np.array(
                [codes.setdefault(kind, len(codes)) for kind in found["kind"].tolist()]
            )
        if self.detection.started:
            seen.hints, seen.bounds = self.detection.hints, self.detection.bounds
        return seen


def _reading_order(coordinates: list[np.ndarray]) -> np.ndarray:
    """By y, then x, then z, so that tracks do not depend on the order of the input."""
    x, y, *depth = coordinates
    order = np.argsort(y)
    ordered = y[order]
    return np.lexsort((*depth, x, y)) if (ordered[1:] == ordered[:-1]).any() else order
