"""Running counts from which a run can tell that its tracks are doubtful, in flat memory.

Each count of a symptom comes with that of a control, a place where only chance could show it.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..config.sections.linking import Link
from ..detection.detections import Detections
from ..specs.records import record_of
from ..support.ordering import first_below
from ..support.resumable import Resumable
from .geometry.spacing import spacing_of
from .geometry.vectors import Record, Vector, minus, plus, put_row, root, row, squared, vector
from .terms.detection import LONGEST_GAP

_EVENTS, _SAMPLE = 512, 8  # starts and ends that are remembered, and tracks looked at in a frame
_LONGEST_WAIT = 100  # frames beyond max_gap
_NEARBY = 0.25, 0.06  # spacings from a track's course: for loose courses, and for exact ones
_PLACE, _VELOCITY, _FRAME, _LIFE = 0, 3, 6, 7  # columns of an event
_STARTS, _ENDS = range(2)
COUNTS = record_of(
    ("dimensions", np.int64),
    ("max_gap", np.int64),  # -1 where it is learned
    ("max_step", float),
    ("frames", np.int64),  # with points
    ("previous", np.int64),
    ("unreachable", np.int64),  # frames that came later than any track survives
    ("least_interval", np.int64),
    ("points", np.int64),
    ("linkable", np.int64),  # points that a frame before them could have given a track
    ("links", np.int64),
    ("doubt", float),  # the links' summed chances of being wrong
    ("cut_off", float, 2),  # births just beyond max_step from a lost track, and the control
    ("restarts", float, (2, 2)),  # by nearness: starts on a course after its end, and before it
    ("waited", float),  # the longest such wait, in missed frames
    ("spacing", float),
    ("events", float, (2, _EVENTS, _LIFE + 1)),  # the last ones
    ("happened", np.int64, 2),
    ("phases", float, 3),  # of the births' places within their pixels: cosines, sines, count
    ("counts", np.int64, 2),  # of the last two frames
    ("flood", np.int64, 3),  # the worst sudden one: frame, count, and the count before
)
NO_CONFIDENCE = np.empty(0)
_SUMS = (
    "frames",
    "unreachable",
    "points",
    "linkable",
    "links",
    "doubt",
    "cut_off",
    "restarts",
    "phases",
)


class Diagnostics(Resumable):
    KEPT = ("counts",)

    def __init__(self, link: Link, dimensions: int) -> None:
        self.counts = np.zeros(1, COUNTS)
        self.counts["dimensions"], self.counts["max_gap"] = (
            dimensions,
            -1 if link.max_gap is None else link.max_gap,
        )
        self.counts["max_step"] = link.max_step or np.inf
        self.counts["spacing"], self.counts["least_interval"] = np.inf, 2**62

    def rescale(self) -> None:
        """The axes get units in which `max_step` is no ball."""
        self.counts["max_step"] = self.counts["spacing"] = np.inf

    def note(
        self,
        old: np.ndarray,
        matches: np.ndarray,
        sources: np.ndarray,
        confidence: np.ndarray,
        seen: Detections,
    ) -> None:
        now = seen.frame, seen.time, seen.bounds is not None
        note_frame(self.counts, old, matches, sources, seen.points, confidence, now)


def added(counts: np.ndarray | None, other: np.ndarray | None, sign: int) -> np.ndarray | None:
    """The counts of two stretches of frames together, or those of one without its beginning."""
    if counts is None or other is None:
        return other if counts is None else counts
    total = counts.copy()
    for name in _SUMS:
        total[name] += sign * other[name]
    total["least_interval"] = np.minimum(counts["least_interval"], other["least_interval"])
    total["waited"] = np.maximum(counts["waited"], other["waited"])
    total["flood"] = max(counts["flood"], other["flood"], key=lambda flood: flood[0, 1])
    return total


@jit
def note_frame(
    records: np.ndarray,
    old: np.ndarray,
    matches: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    confidence: np.ndarray,
    now: tuple[int, float, bool],
) -> None:
    """The tracks before a frame, each one's point, and each point's track."""
    frame, time, from_pixels = now
    counts, births, lost, doubt = records[0], 0, 0, 0.0
    if counts.frames % 64 == 0 or counts.spacing == np.inf:
        counts.spacing = spacing_of(points, counts.dimensions)
    for point in range(len(points)):
        births += sources[point] < 0
        doubt += 1 - confidence[point] if sources[point] >= 0 and len(confidence) else 0.0
    for track in range(len(old)):
        lost += matches[track] < 0 and old[track].frame == counts.previous
    if counts.frames:
        counts.unreachable += frame - counts.previous > (counts.max_gap + 1 or LONGEST_GAP + 1)
        counts.least_interval = min(counts.least_interval, frame - counts.previous)
        counts.linkable += min(len(points), counts.counts[1])
    counts.points, counts.links = counts.points + len(points), counts.links + len(points) - births
    counts.doubt += doubt
    if lost and births and counts.max_step < np.inf:
        _look_beyond_reach(counts, old, matches, sources, points, time, lost)
    if counts.max_gap >= 0 and counts.frames and (births or lost or len(old) > len(points)):
        _look_for_restarts(counts, old, matches, sources, points, frame)
    if from_pixels:
        _look_at_pixels(counts, sources, points)
    counts.frames, counts.previous = counts.frames + 1, frame
    counts.counts[0], counts.counts[1] = counts.counts[1], len(points)


@jit_no_alloc
def _look_beyond_reach(
    counts: Record,
    old: np.ndarray,
    matches: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    time: float,
    lost: int,
) -> None:
    """Up to twice max_step, against a shell of the same volume around that."""
    stride, number = -(-lost // _SAMPLE), 0
    for track in range(len(old)):
        if matches[track] >= 0 or old[track].frame != counts.previous:
            continue
        number, place = number + 1, vector(old[track].place)
        reach = counts.max_step * (time - old[track].time)
        outer = reach * root(2.0 ** (counts.dimensions + 1) - 1, counts.dimensions)
        if number % stride:
            continue
        for point in range(
            first_below(points[:, 1], place[1] - outer), first_below(points[:, 1], place[1] + outer)
        ):
            away = math.sqrt(squared(minus(row(points, point), place)))
            if sources[point] < 0 and reach < away < outer:
                counts.cut_off[0 if away < 2 * reach else 1] += stride


@inline
def _watched(counts: Record, place: Vector) -> bool:
    """Among many points only some parts of the view are, so that their ends are kept for long."""
    side, stride = 8 * counts.spacing, _stride(counts)
    if stride == 1:
        return True
    return (math.floor(place[0] / side) + 37 * math.floor(place[1] / side)) % stride == 0


@inline
def _stride(counts: Record) -> int:
    return 1 + counts.counts[1] // 1000


@jit_no_alloc
def _look_for_restarts(
    counts: Record,
    old: np.ndarray,
    matches: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    frame: int,
) -> None:
    """Where particles only come and go, as many start on a course before its end as after."""
    starts, ends = counts.events[_STARTS], counts.events[_ENDS]
    for at, track in enumerate(old):
        is_over = frame - counts.max_gap > track.frame >= counts.previous - counts.max_gap
        if matches[at] < 0 and is_over and track.hits > 1 and _watched(counts, vector(track.place)):
            velocity = plus(vector(track.step), vector(track.acceleration), -0.5 * (track.hits > 2))
            life = min(track.hits - 1, _LONGEST_WAIT)
            end = ends[_remember(counts, _ENDS, vector(track.place), velocity, track.frame, life)]
            for start in starts[: min(counts.happened[_STARTS], _EVENTS)]:
                if 0 <= end[_FRAME] - start[_FRAME] < life:
                    _count_on_course(counts, end, start, 1)
    for point in range(len(points)):
        if sources[point] < 0 and _watched(counts, row(points, point)):
            start = starts[
                _remember(counts, _STARTS, row(points, point), (0.0, 0.0, 0.0), frame, 0)
            ]
            least = math.inf
            for end in ends[: min(counts.happened[_ENDS], _EVENTS)]:
                missed = frame - 1 - end[_FRAME]
                is_after = 0 < missed - counts.max_gap <= end[_LIFE]
                if is_after and _count_on_course(counts, end, start, 0):
                    least = min(least, missed)
            if least < math.inf:  # about the ninetieth percentile of the waits
                counts.waited = counts.waited * (1.09 if least > counts.waited else 0.99) or least


@inline
def _remember(
    counts: Record, which: int, place: Vector, velocity: Vector, frame: int, life: int
) -> int:
    at, events = counts.happened[which] % _EVENTS, counts.events[which]
    put_row(events, at, place, _PLACE)
    put_row(events, at, velocity, _VELOCITY)
    events[at, _FRAME], events[at, _LIFE] = frame, life
    counts.happened[which] += 1
    return at


@inline
def _count_on_course(counts: Record, end: np.ndarray, start: np.ndarray, column: int) -> bool:
    """Whether a start lies where the ended track would rest, or would fly."""
    off = minus(vector(start), vector(end))
    flown = plus(off, vector(end[_VELOCITY:]), end[_FRAME] - start[_FRAME])
    away = math.sqrt(min(squared(off), squared(flown))) / counts.spacing
    for nearness in range(2):
        counts.restarts[nearness, column] += _stride(counts) * (away < _NEARBY[nearness])
    return away < _NEARBY[0]


@jit_no_alloc
def _look_at_pixels(counts: Record, sources: np.ndarray, points: np.ndarray) -> None:
    for point in range(len(points) if counts.phases[2] < 1e5 else 0):
        for axis in range(2 if sources[point] < 0 else 0):
            counts.phases[0] += math.cos(2 * math.pi * points[point, axis])
            counts.phases[1] += math.sin(2 * math.pi * points[point, axis])
            counts.phases[2] += 1
    before, peak = counts.counts[0], counts.counts[1]
    if counts.frames > 1 and peak > 3 * max(before, len(points)) + 20 and peak > counts.flood[1]:
        counts.flood[0], counts.flood[1], counts.flood[2] = counts.previous, peak, before
