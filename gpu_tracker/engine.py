"""The one path from frames or points to tracks, live and offline."""

import os
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .backends import pick_backend
from .config import Settings, load_settings
from .detection import DetectionStage
from .detection.base import Columns
from .errors import InputError
from .fusion.hand import AlreadyLinked, HandStage
from .linking.base import Linker, Links, Observations
from .linking.bedload import BedloadLinker
from .linking.history import History
from .linking.kalman import KalmanLinker
from .units import derived_columns

LINKERS: dict[str, type[Linker]] = {
    "kalman": KalmanLinker,
    "bedload": BedloadLinker,
    "fusion": AlreadyLinked,
}


class Engine:
    """The stages of one run."""

    def __init__(self, settings: Settings, pictures: dict[str, Any]) -> None:
        self.settings = settings
        self.backend = pick_backend(settings.run.backend)
        self.detection: DetectionStage | HandStage = (
            HandStage(settings, pictures)
            if settings.link.method == "fusion"
            else DetectionStage(settings, self.backend, pictures)
        )
        self.history = History(settings.link.min_length, settings.link.min_score)
        self.axes = "xy"
        self.depth: Any = None
        """The source of a recording's depth."""
        self._evidence: Any = None
        if settings.stitch.enabled and settings.detect.method == "fused":
            from .stitching.texture import Evidence

            self._evidence = Evidence()
        self.linker: Linker | None = None
        self.seen = Observations(np.empty((0, 3)), 0, 0.0)
        self.detections = self.dropped = 0
        """All that came, and those past the capacity."""
        self._names: list[str] = []
        self._kind_codes: dict[Any, int] = {}

    @classmethod
    def configured(
        cls, preset: str | None, config: Any, settings: Any, options: dict[str, Any]
    ) -> "Engine":
        """From the public keywords, where `mask` and `background` may be arrays."""
        pictures = {
            role: options.pop(role)
            for role in ("mask", "background", "depth_background")
            if not isinstance(options.get(role), str | os.PathLike | None)
        }
        if "background" in pictures:
            settings = {**(settings or {}), "background.method": "image"}
        depth, cue = options.pop("depth", None), options.pop("cue", None)
        engine = cls(load_settings(preset, config, settings, **options), pictures)
        engine.depth = depth
        if isinstance(engine.detection, HandStage):
            engine.detection.use_cues(cue)
        elif cue is not None:
            raise InputError("a cue needs the hand preset")
        return engine

    def axes_for(self, columns: Container[str]) -> str:
        """Depth with holes, or behind a gate of its own, is not an axis."""
        gated = self.settings.link.depth_gate or self.settings.detect.method == "fused"
        return "xyz" if "z" in columns and not gated else "xy"

    def advance(self, found: Columns, frame: int, time: float) -> tuple[Columns, np.ndarray]:
        """Link one frame's detections. Gives their rows, and which detection each row is."""
        count = len(found["x"])
        if count > self.settings.limits.points:
            raise InputError(f"frame {frame} has {count:,} points, more than limits.points allows")
        if count and self.linker is None:
            self.axes, self._names = self.axes_for(found), list(found)
            linker = LINKERS[self.settings.link.method]
            self.linker = linker(self.settings, self.backend, len(self.axes))
        elif count and list(found) != self._names:
            raise InputError(f"frame {frame} has {list(found)}, and those before it {self._names}")

        self.detections += count
        order = _reading_order([found[axis] for axis in self.axes])
        capacity = self.settings.link.capacity or count
        if count > capacity:
            self.dropped += count - capacity
            worth = found.get("area", found.get("contrast", np.zeros(count)))
            order = order[np.sort(np.argsort(-worth[order], kind="stable")[:capacity])]
        found = {name: column.take(order) for name, column in found.items()}
        links = Links(order, np.empty((0, 3)))
        if count and self.linker:
            self.seen = self._observations(found, frame, time)
            links = self.linker.step(self.seen)
        rows = {"particle": links.particle} | {axis: found[axis] for axis in self.axes}
        rows |= {f"v{axis}": links.velocity[:, index] for index, axis in enumerate(self.axes)}
        rows |= found | links.columns
        if self.settings.filter.report == "estimate" and self.detection.started and links.columns:
            rows |= {axis: links.columns[f"{axis}_filtered"] for axis in "xy"}
        if self.settings.run.history:
            self.history.add(frame, time, rows, links)
        self.rows, self.links = rows, links
        return rows, order

    def tracks(self, columns: Mapping[str, type] | None = None) -> pd.DataFrame:
        if not self.settings.run.history:
            raise InputError("no tracks were kept, because run.history is false")
        if columns is None:
            columns = self.detection.columns if self.detection.started else {}
        columns = {**columns, **LINKERS[self.settings.link.method].COLUMNS}
        return self.history.table(self.axes, columns)

    def finished(self, tracks: pd.DataFrame) -> pd.DataFrame:
        if self.settings.stitch.enabled:
            from .stitching import stitch_table

            tracks = stitch_table(tracks, self.settings.stitch, self._evidence)
        return self.with_units(tracks)

    def with_units(self, table: pd.DataFrame, times: np.ndarray | None = None) -> pd.DataFrame:
        if times is None and self.settings.input.fps:
            times = self.history.time_of(table["frame"].to_numpy())
        added = derived_columns(table, self.settings, self.axes, times)
        return table.assign(**{name: added[name] for name in added if name not in table})

    def _observations(self, found: Columns, frame: int, time: float) -> Observations:
        seen = Observations(
            np.zeros((len(found["x"]), 3)), frame, time, found, scores=found.get("score")
        )
        for index, axis in enumerate(self.axes):
            seen.points[:, index] = found[axis]
        seen.depths = found.get("z") if self.settings.link.depth_gate else None
        if "kind" in found:
            codes = self._kind_codes
            seen.kinds = np.array(
                [codes.setdefault(kind, len(codes)) for kind in found["kind"].tolist()]
            )
        if self.detection.started:
            self.detection.describe(seen)
            seen.blobs = found if "major_axis" in found else None
            if self._evidence is not None and self.settings.run.history:
                self._evidence.add(frame, seen.hints)
        return seen


def _reading_order(coordinates: list[np.ndarray]) -> np.ndarray:
    """By y, then x, then z, so that tracks do not depend on the order of the input."""
    x, y, *depth = coordinates
    order = np.argsort(y)
    ordered = y[order]
    return np.lexsort((*depth, x, y)) if (ordered[1:] == ordered[:-1]).any() else order
