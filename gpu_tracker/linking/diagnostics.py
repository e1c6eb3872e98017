"""Running counts from which a run can tell that its tracks are doubtful, in flat memory.

Each count of a symptom comes with that of a control, a place where only chance could show it.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..config.sections.linking import Link
from ..detection.detections import Detections
from ..support.ordering import first_below
from ..support.resumable import Resumable
from .model import period_of
from .spacing import spacing_of
from .vectors import (
    Record,
    Vector,
    between,
    minus,
    plus,
    put_row,
    root,
    row,
    scaled,
    squared,
    vector,
)

_ENDS, _SAMPLE = 512, 8
_LONGEST_WAIT = 100  # frames beyond max_gap
COUNTS = np.dtype(
    [
        ("dimensions", np.int64),
        ("max_gap", np.int64),
        ("max_step", float),
        ("period", float, 3),
        ("frames", np.int64),  # with points
        ("previous", np.int64),
        ("unreachable", np.int64),  # frames that came later than any track survives
        ("least_interval", np.int64),
        ("points", np.int64),
        ("linkable", np.int64),  # points that a frame before them could have given a track
        ("links", np.int64),
        ("doubt", float),  # the links' summed chances of being wrong
        ("cut_off", float, 2),  # births just beyond max_step from a lost track, and the control
        ("restarts", float, 2),  # births where a track had ended, and the control
        ("waited", float),  # the longest such wait, in missed frames
        ("spacing", float),
        ("noise", float),
        ("ends", float, (_ENDS, 7)),  # place, velocity and frame
        ("ended", np.int64),
        ("phases", float, 3),  # of the births' places within their pixels: cosines, sines, count
        ("counts", np.int64, 2),  # of the last two frames
        ("flood", np.int64, 3),  # the worst sudden one: frame, count, and the count before
    ]
)
NO_CONFIDENCE = np.empty(0)


class Diagnostics(Resumable):
    KEPT = ("counts",)

    def __init__(self, link: Link, dimensions: int) -> None:
        self.counts = np.zeros(1, COUNTS)
        self.counts["dimensions"], self.counts["max_gap"] = dimensions, link.max_gap
        self.counts["max_step"] = link.max_step or np.inf
        self.counts["period"] = period_of(link, dimensions)
        self.counts["spacing"], self.counts["least_interval"] = np.inf, 2**62

    def rescale(self, scale: np.ndarray) -> None:
        """The axes get units in which `max_step` is no ball."""
        self.counts["period"] *= scale
        self.counts["max_step"] = self.counts["spacing"] = np.inf

    def note(
        self,
        old: np.ndarray,
        matches: np.ndarray,
        sources: np.ndarray,
        points: np.ndarray,
        confidence: np.ndarray,
        seen: Detections,
    ) -> None:
        """One frame: the tracks before it with their matches, and each point's track or -1."""
        from_pixels = seen.bounds is not None
        note_frame(
            self.counts,
            old,
            matches,
            sources,
            points,
            confidence,
            seen.frame,
            seen.time,
            from_pixels,
        )


@jit
def note_frame(
    records: np.ndarray,
    old: np.ndarray,
    matches: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    confidence: np.ndarray,
    frame: int,
    time: float,
    from_pixels: bool,
) -> None:
    counts, births, lost, doubt = records[0], 0, 0, 0.0
    if counts.frames % 64 == 0 or counts.spacing == np.inf:
        counts.spacing = spacing_of(points, counts.dimensions)
    for point in range(len(points)):
        births += sources[point] < 0
        doubt += 1 - confidence[point] if sources[point] >= 0 and len(confidence) else 0.0
    for track in range(len(old)):
        lost += matches[track] < 0 and old[track].frame == counts.previous
    if counts.frames:
        counts.unreachable += frame - counts.previous > counts.max_gap + 1
        counts.least_interval = min(counts.least_interval, frame - counts.previous)
        counts.linkable += min(len(points), counts.counts[1])
    counts.points, counts.links = counts.points + len(points), counts.links + len(points) - births
    counts.doubt += doubt
    if lost and births and counts.max_step < np.inf:
        _look_beyond_reach(counts, old, matches, sources, points, time, lost)
    if births and counts.ended:
        _look_for_restarts(counts, sources, points, frame, births)
    _remember_ends(counts, old, matches, points, frame)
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
    side, stride = 8 * counts.spacing, 1 + counts.counts[1] // 1000
    return (
        stride == 1
        or (math.floor(place[0] / side) + 37 * math.floor(place[1] / side)) % stride == 0
    )


@jit_no_alloc
def _remember_ends(
    counts: Record, old: np.ndarray, matches: np.ndarray, points: np.ndarray, frame: int
) -> None:
    for track in range(0, len(old), -(-len(old) // _SAMPLE) or 1):
        own = old[track]
        if 0 <= matches[track] < len(points) and own.frame == frame - 1:
            step = between(vector(own.place), row(points, matches[track]), counts.period)
            miss = min(squared(step), squared(vector(own.turn)) if own.age == 2 else np.inf)
            miss = min(miss, 9 * counts.noise) if counts.frames > 3 and counts.noise else miss
            counts.noise += (miss - counts.noise) / min(counts.frames + 1, 50)
    for track in range(len(old)):
        own = old[track]
        if (
            matches[track] < 0
            and own.frame < frame - counts.max_gap
            and own.hits > 1
            and _watched(counts, vector(own.place))
        ):
            at = counts.ended % _ENDS
            flying = squared(vector(own.turn)) < squared(vector(own.step)) / 16
            put_row(counts.ends, at, vector(own.place))
            put_row(counts.ends, at, scaled(vector(own.step), 1.0 * flying), 3)
            counts.ends[at, 6] = own.frame
            counts.ended += 1


@jit_no_alloc
def _look_for_restarts(
    counts: Record, sources: np.ndarray, points: np.ndarray, frame: int, births: int
) -> None:
    """The control is the same search from a spacing to the side."""
    thinning, number = 1 + counts.counts[1] // 1000, 0
    stride, spacing = -(-births // (_SAMPLE * thinning)), min(counts.spacing, 1e150)
    for point in range(len(points)):
        if sources[point] >= 0 or not _watched(counts, row(points, point)):
            continue
        number += 1
        if number % stride:
            continue
        angle, wait, control = 2.4 * (point + frame), math.inf, False
        aside = spacing * math.cos(angle), spacing * math.sin(angle), 0.0
        for at in range(min(counts.ended, _ENDS)):
            gap = frame - counts.ends[at, 6]
            if gap <= counts.max_gap + _LONGEST_WAIT:
                off = minus(
                    row(points, point), plus(row(counts.ends, at), row(counts.ends, at, 3), gap)
                )
                limit = min(4 * counts.noise * gap, 0.05 * spacing**2)
                wait = min(wait, gap - 1) if squared(off) <= limit else wait
                control |= squared(plus(off, aside)) <= limit
        counts.restarts[1] += stride * thinning * control
        if wait < math.inf:
            counts.restarts[0] += stride * thinning
            # About the ninetieth percentile of the waits.
            counts.waited = counts.waited * (1.09 if wait > counts.waited else 0.99) or wait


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
