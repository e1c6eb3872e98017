"""What the host knows of the open tracks. A filter's state stays on its back end."""

import numpy as np

from ..compiled import inline, jit
from ..detection.detections import Detections
from ..support.resumable import Resumable
from .vectors import put, row

TRACK = np.dtype(
    [
        ("particle", np.int64),
        ("frame", np.int64),  # of its last detection, as are time and place
        ("time", float),
        ("place", float, 3),
        ("score", np.float32),
        ("confidence", np.float32),  # of its last link
        ("hits", np.int32),
        ("kind", np.int32),
        ("start", np.int32),  # its first detection, among the unsure ones of the frame before
        ("knock", np.float32, 3),  # how far the view has shifted since it was seen
        ("step", np.float32, 3),  # the last one, in a frame
        ("stray", np.float32, 3),  # that step less the flow
        ("turn", np.float32, 3),  # and less the step before
        ("features", np.float32, 2),
        ("depth", np.float32),
        ("age", np.int8),  # steps that its velocity rests on, up to two
        ("sharing", np.bool_),  # it lies in one blob with another
    ],
    align=True,
)
NO_IDS = np.empty(0, np.int64)
NONE_GONE = np.empty(0, np.bool_)


class TrackTable(Resumable):
    """Births, coasting and ends.

    After a frame the tracks stand in the order of their points, with the coasting ones behind
    them, which keeps neighbours close in memory.
    """

    KEPT = "tracks", "next_particle"

    def __init__(self, max_gap: int) -> None:
        self.tracks = np.zeros(0, TRACK)
        self.max_gap, self.next_particle = max_gap, 0

    def matches_for(self, particles: np.ndarray) -> np.ndarray:
        """Each track's point, where the points' own ids are known."""
        matches = np.full(len(self.tracks), -1, np.int32)
        _, tracks, points = np.intersect1d(self.tracks["particle"], particles, return_indices=True)
        matches[tracks] = points
        return matches

    def end_all_but(self, particles: np.ndarray) -> None:
        self.tracks["frame"][~np.isin(self.tracks["particle"], particles)] -= self.max_gap + 1

    def advance(
        self, matches: np.ndarray, points: np.ndarray, seen: Detections, gone: np.ndarray
    ) -> np.ndarray:
        """Move on to this frame. Gives the old track behind each new one, or -1."""
        old, new = self.tracks, np.empty(len(self.tracks) + len(points), TRACK)
        kinds = NO_IDS if seen.kinds is None else seen.kinds
        sources, self.next_particle = advanced(
            old,
            new,
            matches,
            points,
            kinds,
            seen.frame,
            seen.time,
            gone,
            self.max_gap,
            self.next_particle,
        )
        self.tracks = new[: len(sources)]
        if seen.particles is not None:
            self.tracks["particle"][: len(seen.particles)] = seen.particles
        return sources


@jit
def advanced(
    old: np.ndarray,
    new: np.ndarray,
    matches: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
    frame: int,
    time: float,
    gone: np.ndarray,
    max_gap: int,
    next_particle: int,
) -> tuple[np.ndarray, int]:
    """Write the tracks after a frame. Gives their sources and the next id.

    Those `gone` do not coast.
    """
    sources, used = np.empty(len(points) + len(old), np.int32), len(points)
    for slot in range(used):
        sources[slot] = -1
    for track in range(len(old)):
        if matches[track] >= 0:
            sources[matches[track]] = track
        elif old[track].frame >= frame - max_gap and not (len(gone) and gone[track]):
            sources[used] = track
            used += 1
    for slot in range(used):
        if sources[slot] >= 0:
            new[slot] = old[sources[slot]]
        else:
            _begin(new[slot], next_particle)
            next_particle += 1
        track = new[slot]
        if slot < len(points):
            track.frame, track.time, track.hits = frame, time, min(track.hits + 1, 2**30)
            put(track.place, row(points, slot))
        if slot < len(kinds):
            track.kind = kinds[slot]
    return sources[:used], next_particle


@inline
def _begin(track: np.void, particle: int) -> None:
    track["particle"], track["score"], track["hits"], track["kind"] = particle, 0, 0, 0
    track["start"], track["age"], track["sharing"], track["depth"] = -1, 0, False, np.nan
    for axis in range(3):
        track["knock"][axis] = track["step"][axis] = track["stray"][axis] = track["turn"][axis] = 0
    track["confidence"] = 0
    track["features"][0] = track["features"][1] = np.nan
