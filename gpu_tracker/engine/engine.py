"""The one path from frames or points to tracks, live and offline."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..analysis.checks import NOTHING_FOUND, doubtful_share, doubts
from ..backend import Backend, enter_device, pick_backend
from ..compiled import first_run
from ..detection.detections import Detections
from ..detection.host_stage import HostStage, needs_the_host
from ..detection.stage import DetectionStage, Stage
from ..errors import InputError, warn
from ..fusion.hand.stage import AlreadyLinked, HandStage
from ..io.recordings.frames import Frame
from ..io.recordings.stacks import check_size
from ..linking.base import Linked, Linker, Links
from ..linking.bedload.linker import BedloadLinker
from ..linking.gnn.linker import GnnLinker
from ..linking.hindsight.history import History
from ..linking.hindsight.opening import other_starts
from ..linking.kalman.linker import KalmanLinker
from ..linking.kalman.model import Learned
from ..linking.kalman.strided import StridedLinker
from ..linking.terms.features import feature_names, features_of
from ..support.ordering import in_reading_order
from ..support.resumable import State, Stored
from ..support.rows import Columns
from ..survey import Survey
from .background_compile import start_helper
from .coincident import refuse_coincident
from .recent import RecentRows
from .results import Results
from .setup import Setup


class Method(NamedTuple):
    stage: type[Stage]
    linker: type[Linker]


METHODS = {
    "kalman": Method(DetectionStage, KalmanLinker),
    "gnn": Method(DetectionStage, GnnLinker),
    "bedload": Method(DetectionStage, BedloadLinker),
    "fusion": Method(HandStage, AlreadyLinked),
}


class Engine(Stored):
    """The stages of one run. Only its own methods change its fields."""

    STORED: ClassVar[dict[str, str]] = {
        "axes": "axes",
        "columns": "_names",
        "detections": "detections",
        "dropped_detections": "dropped",
        "recent": "_recent",
        "unfinished": "history",
        "survey": "survey",
    }

    def __init__(self, setup: Setup) -> None:
        self.setup, self.axes = setup, setup.axes
        self.settings = settings = setup.settings
        self._method = METHODS[settings.link.method]
        if needs_the_host(settings):
            self._method = self._method._replace(stage=HostStage)
        first_run.begins = partial(start_helper, settings.link.method)
        enter_device(backend := pick_backend(settings.run.backend), settings.run.device)
        self.detection = self._method.stage(settings, backend, setup.given)
        self.survey = Survey(settings, self.detection.pictures, setup.depth is not None)
        self.linker: Linker | None = None
        self._stepping: Linker | None = None
        self.results = Results(setup, self._method.linker.COLUMNS)
        self._recent = RecentRows(settings.link.usual_gap) if setup.checkpointed else None
        self.detections = self.dropped = 0
        """All that came, and those past the capacity."""
        self._names: list[str] = []
        self._first_columns: list[str] = []
        self._found: Columns = {}
        self._kinds: dict[Any, int] = {}

    @property
    def backend(self) -> Backend:
        """The stage's, which may have left a device that is too small."""
        return self.detection.backend

    @property
    def column_names(self) -> list[str]:
        """Of the detections so far."""
        return self._names

    @property
    def history(self) -> History:
        return self.results.history

    def stored(self) -> State:
        next_particle = self.linker.table.next_particle if self.linker else 0
        ids = {"open": self.alive(), "next_particle": next_particle, "kinds": list(self._kinds)}
        return super().stored() | ids

    def reopen(self, stored: State) -> None:
        """It leaves the linker blank, for its own state or for a `replay`."""
        super().reopen(stored)
        self._kinds = {kind: code for code, kind in enumerate(stored["kinds"])}
        self._open = stored["open"], stored["next_particle"]
        self.follow_survey()
        if self._names:
            self._start_linker(self.axes)

    def replay(self) -> Iterator[Linked]:
        """Link the recent rows again, with their ids, to bring a blank linker up to the present."""
        for found in self._recent or ():
            seen, order = self._in_order(found, None)
            seen.particles = seen.columns["particle"]
            yield self._link(seen, order)
        if self.linker:
            self.linker.take_over(*self._open)

    def follow_survey(self) -> None:
        """Detect from now on as it has chosen."""
        if self.survey.chosen:
            settings = self.settings.with_values(self.survey.chosen)
            self.detection = self._method.stage(settings, self.backend, self.setup.given)

    def detect(self, frame: Frame, lap: Callable[[str], None] = lambda _: None) -> Detections:
        """One frame's detections, from it and earlier ones alone."""
        check_size(frame.pixels, self.settings.limits.frame_pixels, frame.name)
        enter_device(self.backend, self.settings.run.device)
        if self.survey.watching and self.survey.watch(frame, self._found):
            self.follow_survey()
        found = self.conformed(self.detection.step(frame, lap))
        self._found = found.columns
        return found

    def conformed(self, found: Detections) -> Detections:
        """With the columns of the first detections, should the survey have changed the detector."""
        if self.survey.watching and len(found):
            self._first_columns = self._first_columns or list(found.columns)
            found.outlined &= found.columns.keys() <= set(self._first_columns)
            missing = np.full(len(found), np.nan)
            found.columns = {name: found.columns.get(name, missing) for name in self._first_columns}
        return found

    def count(self, found: Detections) -> None:
        """Detections that are only listed, and not linked."""
        self.detections += len(found)

    def advance(self, found: Detections) -> Linked:
        """Link one frame's detections."""
        count, frame, names = len(found), found.frame, list(found.columns)
        if count > self.settings.limits.points:
            raise InputError(f"frame {frame} has {count:,} points, more than limits.points allows")
        if count and self.linker is None:
            self._names = names
            self._start_linker(self.setup.axes_for(names))
        elif count and names != self._names:
            raise InputError(f"frame {frame} has {names}, and those before it {self._names}")

        ordered = self._in_order(found, self.settings.link.capacity)
        if count > (most := self.settings.limits.coincident) and not found.bounds:
            refuse_coincident(ordered[0].points, most, frame, self.setup.numbering)
        self.detections += count
        linked = self._link(*ordered)
        if count and self._recent is not None:
            self._recent.add(linked)
        self.results.add(linked, from_frames=count > 0 and self.detection.started)
        return linked

    def alive(self) -> np.ndarray:
        return self.linker.alive() if self.linker else np.empty(0, np.int64)

    def tracks(self) -> pd.DataFrame:
        """So far, before stitching and without units."""
        columns = self.detection.columns if self.detection.started else {}
        return self.results.tracks(self.axes, columns)

    def check(self) -> None:
        """Warn of whatever looks wrong so far."""
        detector, linker = self.detection.detector, self.linker
        self.warn_of(
            self.detections == 0 and self.detection.started,
            detector.doubts() if detector else [],
            linker.diagnostics.counts if linker else None,
        )

    def warn_of(self, is_empty: bool, found: list[str], diagnostics: np.ndarray | None) -> None:
        """With a detector's doubts and a linker's counts, which may be those of other engines."""
        found = [NOTHING_FOUND] * is_empty + self.survey.doubts + found
        if diagnostics is not None:
            found += doubts(diagnostics, self.settings.link, self.settings.stitch.enabled)
        for doubt in found:
            warn(doubt)

    def result(self) -> pd.DataFrame:
        """The finished tracks so far. Stepping may go on afterwards."""
        tracks = self.results.finished(self.tracks(), self.axes, self.results.stitcher())
        self.check()
        return tracks

    def relink(self, complete: Callable[[Detections], Detections]) -> None:
        """Link the frames so far again from better starts, and keep the links that fit best.

        The history must still hold them all. `complete` adds what their rows do not say.
        """
        best, frames = self.linker, [complete(each) for each in self._frames_so_far()]
        assert isinstance(best, KalmanLinker)
        doubt, period = doubtful_share(best.diagnostics.counts), self.setup.numbering.period
        for start, beats in other_starts(best.learned, frames, doubt, period):
            self.linker = rival = self._new_linker(start)
            linked = [self._link(seen, np.arange(len(seen))) for seen in frames]
            if isinstance(rival, KalmanLinker) and beats(rival.scene, best.scene):
                best = rival
                self.history.replace(linked)
                if self._recent is not None:
                    self._recent = RecentRows(self.settings.link.usual_gap, linked)
        self.linker = best

    def _frames_so_far(self) -> Iterator[Detections]:
        rows = self.history.rows
        frames, starts = np.unique(rows["frame"], return_index=True)
        columns = {name: np.split(rows[name].copy(), starts[1:]) for name in self._names}
        places = np.zeros((len(rows["frame"]), 3))
        places[:, : len(self.axes)] = np.column_stack([rows[axis] for axis in self.axes])
        times, points = self.history.time_of(frames).tolist(), np.split(places, starts[1:])
        for at, frame in enumerate(frames.tolist()):
            own = {name: parts[at] for name, parts in columns.items()}
            yield Detections(own, frame, times[at], points=points[at])

    def _start_linker(self, axes: str) -> None:
        self.axes, self._features = axes, feature_names(self._names)
        self.linker = self._new_linker(self.setup.learned)

    def _new_linker(self, learned: Learned | None = None) -> Linker:
        given, period = (self.settings, self.backend, len(self.axes)), self.setup.numbering.period
        if self._method.linker is not KalmanLinker:
            return self._method.linker(*given)
        return (
            StridedLinker(*given, learned, period) if period > 1 else KalmanLinker(*given, learned)
        )

    def _in_order(self, found: Detections, capacity: int | None) -> tuple[Detections, np.ndarray]:
        """The detections to link, in reading order and within the capacity, and their rows."""
        columns, order, points, rows = found.columns, found.order, found.points, None
        if order is None:
            places = [np.ascontiguousarray(columns[axis], float) for axis in self.axes]
            order, points, moved = in_reading_order(places, found.selected)
            rows = order if moved else None
        if capacity is not None and len(order) > capacity:
            self.dropped += len(order) - capacity
            worth = columns.get("area", columns.get("contrast", np.zeros(len(columns["x"]))))
            rows = np.arange(len(order)) if rows is None else rows
            kept = np.sort(np.argsort(-worth[rows], kind="stable")[:capacity])
            order, points, rows = order[kept], points[kept], rows[kept]
        seen = found if rows is None else found.gathered(rows)
        seen.points = points
        return seen, order

    def _stepped(self, linker: Linker, seen: Detections) -> Links:
        """On a GPU it does not wait for the searches of later frames."""
        enter_device(backend := self.backend, self.settings.run.device)
        if linker is not self._stepping:  # its arrays were made in line with those
            backend.synchronise()
            self._stepping = linker
        with backend.own_stream():
            return linker.step(seen)

    def _link(self, seen: Detections, order: np.ndarray) -> Linked:
        columns, linker = seen.columns, self.linker
        if len(order) and linker:
            if "kind" in columns:
                codes, kinds = _factorized(columns["kind"])
                known = [self._kinds.setdefault(kind, len(self._kinds)) for kind in kinds]
                seen.kinds = np.array(known).take(codes)
                names = seen.kind_names  # of a table, whose column holds only numbers
                seen.kind_names = tuple(names[kind] if names else kind for kind in self._kinds)
            if self._features and seen.features is None:
                seen.features = features_of(columns, self._features)
            links = self._stepped(linker, seen)
        else:
            links = Links(order, np.empty((3, 0)))
        velocity = links.velocity
        rows = {"particle": links.particle, "x": columns["x"], "y": columns["y"]}
        if self.axes == "xy":
            rows["vx"], rows["vy"] = velocity[0], velocity[1]
        else:
            rows |= {"z": columns["z"], "vx": velocity[0], "vy": velocity[1], "vz": velocity[2]}
        rows |= columns
        rows |= links.columns
        if (
            "x_filtered" in rows
            and self.settings.filter.report == "estimate"
            and self.detection.started
        ):
            rows |= {axis: links.columns[f"{axis}_filtered"] for axis in "xy"}
        return Linked(seen, rows, links, order, linker.motion if linker else None)


def _factorized(kinds: np.ndarray) -> tuple[np.ndarray, list[Any]]:
    if isinstance(kinds[0], str):  # a detector's one or two, which are quicker compared than hashed
        others = kinds[codes := kinds != kinds[0]]
        if (others == others[:1]).all():
            return codes.astype(int), [kinds[0], *others[:1]]
    codes, names = pd.factorize(kinds)
    if codes.min() < 0:  # to keep a blank as a kind takes several times as long
        codes, names = pd.factorize(kinds, use_na_sentinel=False)
    return codes, names.tolist()
