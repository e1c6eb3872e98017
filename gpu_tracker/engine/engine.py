"""The one path from frames or points to tracks, live and offline."""

import os
from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..backend import pick_backend
from ..config import Settings, load_settings
from ..detection import DetectionStage, Stage
from ..detection.base import Columns
from ..errors import InputError
from ..frames.units import derived_columns
from ..frames.view import PICTURES
from ..fusion.hand import AlreadyLinked, HandStage
from ..linking.base import Linker, Links, Observations
from ..linking.bedload import BedloadLinker
from ..linking.history import History
from ..linking.kalman import KalmanLinker
from ..support.ordering import reading_order
from ..support.resumable import Resumable, State

if TYPE_CHECKING:  # stitching brings SciPy, which takes long to import
    from ..stitching import Stitcher
    from ..stitching.texture import Evidence

LINKERS: dict[str, type[Linker]] = {
    "kalman": KalmanLinker,
    "bedload": BedloadLinker,
    "fusion": AlreadyLinked,
}


class Engine(Resumable):
    """The stages of one run. A feed keeps the detection stage's state, and this the rest."""

    KEPT = "linker", "history", "evidence", "detections", "dropped", "axes", "_names", "_kinds"

    def __init__(self, settings: Settings, given: Mapping[str, Any]) -> None:
        """`given` holds `depth`, `cue`, and the pictures that are arrays."""
        self.settings, self.depth, self.cue = settings, given.get("depth"), given.get("cue")
        self.backend = pick_backend(settings.run.backend)
        stage = HandStage if settings.link.method == "fusion" else DetectionStage
        self.detection: Stage = stage(settings, self.backend, given)
        self.linker: Linker | None = None
        self.history, self.remembers, self.axes = History(settings.link), settings.run.history, "xy"
        self.evidence: Evidence | None = None
        if settings.stitch.enabled and settings.detect.method == "fused":
            from ..stitching import texture

            self.evidence = texture.Evidence()
        self.seen = Observations(np.empty((0, 3)), 0, 0.0)
        self.detections = self.dropped = 0
        """All that came, and those past the capacity."""
        self._names: list[str] = []
        self._kinds: list[Any] = []

    @classmethod
    def configured(
        cls, preset: str | None = None, config: Any = None, settings: Any = None, **options: Any
    ) -> "Engine":
        """From the public keywords."""
        arrays = [
            role for role in PICTURES if not isinstance(options.get(role), str | os.PathLike | None)
        ]
        given = {role: options.pop(role, None) for role in (*arrays, "depth", "cue")}
        if "background" in given:
            settings = {**(settings or {}), "background.method": "image"}
        return cls(load_settings(preset, config, settings, **options), given)

    def restore(self, state: State) -> None:
        if state["linker"] is not None:
            self._start_linker(state["axes"])
        super().restore(state)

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
            self._names = list(found)
            self._start_linker(self.axes_for(found))
        elif count and list(found) != self._names:
            raise InputError(f"frame {frame} has {list(found)}, and those before it {self._names}")

        self.detections += count
        moved = reading_order([found[axis] for axis in self.axes])
        order = np.arange(count) if moved is None else moved
        capacity = self.settings.link.capacity or count
        if count > capacity:
            self.dropped += count - capacity
            worth = found.get("area", found.get("contrast", np.zeros(count)))
            order = order[np.sort(np.argsort(-worth[order], kind="stable")[:capacity])]
        if moved is not None or count > capacity:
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
        if self.remembers:
            self.history.add(frame, time, rows, links)
        self.rows, self.links = rows, links
        return rows, order

    def alive(self) -> np.ndarray:
        return self.linker.alive() if self.linker else np.empty(0, np.int64)

    def require_history(self) -> None:
        if not self.remembers:
            raise InputError("no tracks are kept, because run.history is false")

    def tracks(self, columns: Mapping[str, type] | None = None) -> pd.DataFrame:
        self.require_history()
        if columns is None:
            columns = self.detection.columns if self.detection.started else {}
        columns = {**columns, **LINKERS[self.settings.link.method].COLUMNS}
        return self.history.table(self.axes, columns)

    def stitcher(self) -> "Stitcher | None":
        if not self.settings.stitch.enabled:
            return None
        from ..stitching import Stitcher

        return Stitcher(self.settings, self.evidence)

    def finished(self) -> pd.DataFrame:
        """The tracks so far, stitched and with units. Stepping may go on afterwards."""
        tracks, stitcher = self.tracks(), self.stitcher()
        return self.with_units(stitcher.push(tracks, last=True) if stitcher else tracks)

    def with_units(self, table: pd.DataFrame, times: np.ndarray | None = None) -> pd.DataFrame:
        if times is None and self.settings.input.fps:
            times = self.history.time_of(table["frame"].to_numpy())
        added = derived_columns(table, self.settings, self.axes, times)
        return table.assign(**{name: added[name] for name in added if name not in table})

    def _start_linker(self, axes: str) -> None:
        self.axes = axes
        self.linker = LINKERS[self.settings.link.method](self.settings, self.backend, len(axes))

    def _observations(self, found: Columns, frame: int, time: float) -> Observations:
        seen = Observations(np.zeros((len(found["x"]), 3)), frame, time, found)
        for index, axis in enumerate(self.axes):
            seen.points[:, index] = found[axis]
        if "kind" in found:
            codes, kinds = pd.factorize(found["kind"])
            self._kinds += [kind for kind in kinds.tolist() if kind not in self._kinds]
            seen.kinds = np.array(list(map(self._kinds.index, kinds.tolist()))).take(codes)
        if self.detection.started:
            self.detection.describe(seen)
            if self.evidence is not None and self.remembers:
                self.evidence.add(frame, seen.hints)
        return seen
