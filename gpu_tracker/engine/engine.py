"""The one path from frames or points to tracks, live and offline."""

import os
from collections.abc import Container, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..backend import pick_backend
from ..config import Settings, load_settings
from ..detection.detections import Detections
from ..detection.stage import DetectionStage, Stage
from ..errors import InputError
from ..frames.units import derived_columns
from ..frames.view import PICTURES
from ..fusion.hand import AlreadyLinked, HandStage
from ..linking.base import Linked, Linker, Links
from ..linking.bedload import BedloadLinker
from ..linking.history import History
from ..linking.kalman import KalmanLinker
from ..support.ordering import reading_order
from ..support.resumable import State, Stored
from .recent import RecentRows

if TYPE_CHECKING:  # stitching brings SciPy, which takes long to import
    from ..stitching import Stitcher
    from ..stitching.texture import Evidence


class Method(NamedTuple):
    stage: type[Stage]
    linker: type[Linker]


METHODS = {
    "kalman": Method(DetectionStage, KalmanLinker),
    "bedload": Method(DetectionStage, BedloadLinker),
    "fusion": Method(HandStage, AlreadyLinked),
}


class Engine(Stored):
    """The stages of one run."""

    STORED: ClassVar[dict[str, str]] = {
        "axes": "axes",
        "columns": "_names",
        "detections": "detections",
        "dropped_detections": "dropped",
        "recent": "recent",
        "unfinished": "history",
    }

    def __init__(self, settings: Settings, given: Mapping[str, Any]) -> None:
        """`given` holds `depth`, `cue`, and the pictures that are arrays."""
        self.settings, self.depth, self.cue = settings, given.get("depth"), given.get("cue")
        self.backend = pick_backend(settings.run.backend)
        self._method = METHODS[settings.link.method]
        self.detection = self._method.stage(settings, self.backend, given)
        self.linker: Linker | None = None
        self.history, self.remembers, self.axes = History(settings.link), settings.run.history, "xy"
        self.recent: RecentRows | None = None
        """For a run that writes checkpoints."""
        self.evidence: Evidence | None = None
        if settings.stitch.enabled and settings.detect.method == "fused":
            from ..stitching import texture

            self.evidence = texture.Evidence()
        self.detections = self.dropped = 0
        """All that came, and those past the capacity."""
        self._names: list[str] = []
        self._kinds: dict[Any, int] = {}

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

    def stored(self) -> State:
        next_particle = self.linker.table.next_particle if self.linker else 0
        ids = {"open": self.alive(), "next_particle": next_particle, "kinds": list(self._kinds)}
        return super().stored() | ids

    def reopen(self, stored: State) -> None:
        """It leaves the linker blank, for its own state or for a `replay`."""
        super().reopen(stored)
        self._kinds = {kind: code for code, kind in enumerate(stored["kinds"])}
        self._open = stored["open"], stored["next_particle"]
        if self._names:
            self._start_linker(self.axes)

    def replay(self) -> Iterator[Linked]:
        """Link the recent rows again, with their ids, to bring a blank linker up to the present."""
        for found in self.recent or ():
            seen = found.gathered(self._order(found, None))
            seen.particles = seen.columns["particle"]
            yield self._link(seen, np.arange(len(seen)))
        if self.linker:
            self.linker.take_over(*self._open)

    def axes_for(self, columns: Container[str]) -> str:
        """Depth with holes, or behind a gate of its own, is not an axis."""
        gated = self.settings.link.depth_gate or self.settings.detect.method == "fused"
        return "xyz" if "z" in columns and not gated else "xy"

    def advance(self, found: Detections) -> Linked:
        """Link one frame's detections."""
        count, frame, names = len(found), found.frame, list(found.columns)
        if count > self.settings.limits.points:
            raise InputError(f"frame {frame} has {count:,} points, more than limits.points allows")
        if count and self.linker is None:
            self._names = names
            self._start_linker(self.axes_for(names))
        elif count and names != self._names:
            raise InputError(f"frame {frame} has {names}, and those before it {self._names}")

        self.detections += count
        order = self._order(found, self.settings.link.capacity)
        seen = found.gathered(order)
        linked = self._link(seen, np.arange(count) if order is None else order)
        if count and self.recent is not None:
            self.recent.add(linked)
        if self.remembers:
            self.history.add(frame, seen.time, linked.rows, linked.links)
            if count and self.evidence is not None and self.detection.started:
                self.evidence.add(frame, seen.weak_peaks)
        return linked

    def alive(self) -> np.ndarray:
        return self.linker.alive() if self.linker else np.empty(0, np.int64)

    def require_history(self) -> None:
        if not self.remembers:
            raise InputError("no tracks are kept, because run.history is false")

    def tracks(self, columns: Mapping[str, type] | None = None) -> pd.DataFrame:
        self.require_history()
        if columns is None:
            columns = self.detection.columns if self.detection.started else {}
        columns = {**columns, **self._method.linker.COLUMNS}
        return self.history.table(self.axes, columns)

    def stitcher(self) -> "Stitcher | None":
        if not self.settings.stitch.enabled:
            return None
        from ..stitching import Stitcher

        return Stitcher(self.settings, self.evidence)

    def finished(
        self, rows: pd.DataFrame, stitcher: "Stitcher | None", last: bool = True
    ) -> pd.DataFrame:
        """Rows of the history, stitched and with units."""
        return self.with_units(stitcher.push(rows, last) if stitcher else rows)

    def result(self) -> pd.DataFrame:
        """The finished tracks so far. Stepping may go on afterwards."""
        return self.finished(self.tracks(), self.stitcher())

    def with_units(self, table: pd.DataFrame, times: np.ndarray | None = None) -> pd.DataFrame:
        if times is None and self.settings.input.fps:
            times = self.history.time_of(table["frame"].to_numpy())
        added = derived_columns(table, self.settings, self.axes, times)
        return table.assign(**{name: added[name] for name in added if name not in table})

    def _start_linker(self, axes: str) -> None:
        self.axes = axes
        self.linker = self._method.linker(self.settings, self.backend, len(axes))

    def _order(self, found: Detections, capacity: int | None) -> np.ndarray | None:
        """The rows to link, in reading order and within the capacity. None for all as they are."""
        rows, columns = found.selected, found.columns
        places = [columns[axis] if rows is None else columns[axis].take(rows) for axis in self.axes]
        if (moved := reading_order(places)) is not None:
            rows = moved if rows is None else rows.take(moved)
        if capacity is None or len(found) <= capacity:
            return rows
        self.dropped += len(found) - capacity
        rows = np.arange(len(found)) if rows is None else rows
        worth = columns.get("area", columns.get("contrast", np.zeros(len(columns["x"]))))
        return rows[np.sort(np.argsort(-worth[rows], kind="stable")[:capacity])]

    def _link(self, seen: Detections, order: np.ndarray) -> Linked:
        columns, links = seen.columns, Links(order, np.empty((0, 3)))
        if len(seen) and self.linker:
            seen.points = np.zeros((len(seen), 3))
            for index, axis in enumerate(self.axes):
                seen.points[:, index] = columns[axis]
            if "kind" in columns:
                codes, kinds = pd.factorize(columns["kind"])
                known = [self._kinds.setdefault(kind, len(self._kinds)) for kind in kinds.tolist()]
                seen.kinds = np.array(known).take(codes)
            links = self.linker.step(seen)
        rows = {"particle": links.particle} | {axis: columns[axis] for axis in self.axes}
        rows |= {f"v{axis}": links.velocity[:, index] for index, axis in enumerate(self.axes)}
        rows |= columns | links.columns
        if self.settings.filter.report == "estimate" and self.detection.started and links.columns:
            rows |= {axis: links.columns[f"{axis}_filtered"] for axis in "xy"}
        return Linked(seen, rows, links, order, self.linker.motion if self.linker else None)
