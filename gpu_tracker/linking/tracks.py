"""What the host knows of the open tracks. A filter's state stays on its back end."""

from typing import NamedTuple

import numpy as np

from ..detection.detections import Detections
from ..support.compiled import jit, jit_no_alloc
from ..support.resumable import Resumable

_EXAMPLES = 256  # steps a frame that are handed on for learning


class Tracks(NamedTuple):
    particle: np.ndarray
    hits: np.ndarray
    frame: np.ndarray
    time: np.ndarray
    trail: np.ndarray
    """(n, 3, 3): the last position and the last two steps, NaN where there was none."""

    @classmethod
    def blank(cls, count: int) -> "Tracks":
        particle, hits, frame = np.empty((3, count), np.int64)
        return cls(particle, hits, frame, np.empty(count), np.empty((count, 3, 3)))


class TrackTable(Resumable):
    """Births, coasting and ends.

    After a frame the tracks stand in the order of their points, with the coasting ones behind
    them, which keeps neighbours close in memory.
    """

    KEPT = "tracks", "next_particle"

    def __init__(self, max_gap: int) -> None:
        self.tracks = Tracks.blank(0)
        self._max_gap, self.next_particle = max_gap, 0

    def matches_for(self, particles: np.ndarray) -> np.ndarray:
        """Each track's point, where the points' own ids are known."""
        matches = np.full(len(self.tracks.particle), -1, np.int32)
        _, tracks, points = np.intersect1d(self.tracks.particle, particles, return_indices=True)
        matches[tracks] = points
        return matches

    def end_all_but(self, particles: np.ndarray) -> None:
        self.tracks.frame[~np.isin(self.tracks.particle, particles)] -= self._max_gap + 1

    def line_up(
        self, matches: np.ndarray, count: int, frame: int, gone: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each track of the next frame, the old track behind it and its point, or -1."""
        may_coast = self.tracks.frame >= frame - self._max_gap
        return _line_up(matches, count, may_coast if gone is None else may_coast & ~gone)

    def advance(self, sources: np.ndarray, points: np.ndarray, seen: Detections) -> np.ndarray:
        """Move on to this frame. Gives some unbroken steps, each with the two before it."""
        old, self.tracks = self.tracks, Tracks.blank(len(sources))
        examples = np.empty((_EXAMPLES, 3, 3))
        self.next_particle, found = _advance(
            tuple(old),
            tuple(self.tracks),
            sources,
            points,
            seen.frame,
            seen.time,
            self.next_particle,
            examples,
        )
        if seen.particles is not None:
            self.tracks.particle[: len(points)] = seen.particles
        return examples[:found]


@jit
def _line_up(
    matches: np.ndarray, count: int, may_coast: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    sources = np.full(count + len(matches), -1, np.int32)
    taken, used = np.full(len(sources), -1, np.int32), count
    for point in range(count):
        taken[point] = point
    for track in range(len(matches)):
        if matches[track] >= 0:
            sources[matches[track]] = track
        elif may_coast[track]:
            sources[used] = track
            used += 1
    return sources[:used], taken[:used]


@jit_no_alloc
def _advance(
    old: tuple[np.ndarray, ...],
    new: tuple[np.ndarray, ...],
    sources: np.ndarray,
    points: np.ndarray,
    now: int,
    clock: float,
    next_particle: int,
    examples: np.ndarray,
) -> tuple[int, int]:
    old_particle, old_hits, old_frame, old_time, old_trail = old
    particle, hits, frame, time, trail = new
    stride, due, found = -(-len(points) // len(examples)), 0, 0
    for slot in range(len(sources)):
        track = sources[slot]
        if track < 0:
            particle[slot], hits[slot], frame[slot], time[slot] = next_particle, 1, now, clock
            next_particle += 1
            for axis in range(3):
                trail[slot, 0, axis] = points[slot, axis]
                trail[slot, 1, axis] = trail[slot, 2, axis] = np.nan
        elif slot >= len(points):
            particle[slot], hits[slot] = old_particle[track], old_hits[track]
            frame[slot], time[slot] = old_frame[track], old_time[track]
            for row in range(3):
                for axis in range(3):
                    trail[slot, row, axis] = old_trail[track, row, axis]
        else:
            particle[slot], hits[slot] = old_particle[track], old_hits[track] + 1
            frame[slot], time[slot] = now, clock
            rate = 1 / (clock - old_time[track])
            for axis in range(3):
                trail[slot, 0, axis] = points[slot, axis]
                trail[slot, 1, axis] = (points[slot, axis] - old_trail[track, 0, axis]) * rate
                trail[slot, 2, axis] = old_trail[track, 1, axis]
            if slot >= due and old_frame[track] == now - 1:
                for axis in range(3):
                    examples[found, 0, axis] = trail[slot, 1, axis]
                    examples[found, 1, axis] = old_trail[track, 1, axis]
                    examples[found, 2, axis] = old_trail[track, 2, axis]
                due, found = slot + stride, found + 1
    return next_particle, found
