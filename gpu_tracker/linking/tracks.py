"""What the host knows of the open tracks. A filter's state stays on its back end."""

import numpy as np

from ..compiled import inline, jit
from ..detection.detections import Detections
from ..specs.records import record_of
from ..support.resumable import Resumable
from .frame import NO_IDS
from .geometry.vectors import Record, put, row

TRACK = record_of(
    ("particle", np.int64),
    ("frame", np.int64),  # of its last detection, as are time and place
    ("time", float),
    ("place", float, 3),
    ("view_shift", np.float32, 3),  # since then
    ("velocity", np.float32, 3),  # the filter's
    ("step", np.float32, 3),  # the last one, in a frame
    ("flow_residual", np.float32, 3),  # that step less the flow
    ("acceleration", np.float32, 3),  # that step less the one before
    ("features", np.float32, 2),
    ("depth", np.float32),
    ("score", np.float32),  # log odds against clutter
    ("confidence", np.float32),  # of its last link
    ("hits", np.int32),  # 0 where it can take no more
    ("kind", np.int32),
    ("age", np.int8),  # steps that its velocity rests on, up to two
    ("sharing", np.bool_),  # it lies in one blob with another
    ("doubtful_start", np.bool_),  # it has one link, which chance would explain
    ("tentative", np.bool_),  # its last link was by a line, which the next link must confirm
    ("needs_line", np.bool_),  # and nothing else would explain that link
)


class TrackTable(Resumable):
    """After a frame the tracks stand in the order of their points, and the missed ones behind.

    That keeps neighbours close in memory.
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

    def advance(self, matches: np.ndarray, seen: Detections, gone: np.ndarray | bool) -> np.ndarray:
        """Move on to this frame. Gives the old track behind each new one, or -1."""
        old, new = self.tracks, np.empty(len(self.tracks) + len(seen.points), TRACK)
        waiting = (old["frame"] >= seen.frame - self.max_gap) & np.logical_not(gone)
        sources = sources_of(matches, len(seen.points), waiting)
        kinds, ids = (NO_IDS if each is None else each for each in (seen.kinds, seen.particles))
        when = seen.frame, seen.time
        self.next_particle = carry(
            old, new, sources, seen.points, kinds, ids, when, self.next_particle
        )
        self.tracks = new[: len(sources)]
        return sources


@jit
def sources_of(matches: np.ndarray, points: int, waiting: np.ndarray) -> np.ndarray:
    """Each point's track or -1, and then the missed tracks that are `waiting` for a later point."""
    sources, used = np.empty(points + len(matches), np.int32), points
    for slot in range(points):
        sources[slot] = -1
    for track in range(len(matches)):
        if matches[track] >= 0:
            sources[matches[track]] = track
        elif waiting[track]:
            sources[used] = track
            used += 1
    return sources[:used]


@jit
def carry(
    old: np.ndarray,
    new: np.ndarray,
    sources: np.ndarray,
    places: np.ndarray,
    kinds: np.ndarray,
    particles: np.ndarray,
    when: tuple[int, float],
    next_particle: int,
) -> int:
    """Write the tracks after a frame, and give the next id."""
    for slot in range(len(sources)):
        if sources[slot] >= 0:
            new[slot] = old[sources[slot]]
        else:
            _begin(new[slot], next_particle)
            next_particle += 1
        track = new[slot]
        if slot < len(places):
            track.frame, track.time, track.hits = when[0], when[1], min(track.hits + 1, 2**30)
            put(track.place, row(places, slot))
        if slot < len(kinds):
            track.kind = kinds[slot]
        if slot < len(particles):
            track.particle = particles[slot]
    return next_particle


@inline
def _begin(track: Record, particle: int) -> None:
    track.particle, track.score, track.confidence, track.hits, track.kind = particle, 0, 0, 0, 0
    track.age, track.sharing, track.doubtful_start, track.tentative = 0, False, False, False
    track.needs_line = False
    track.depth = track.features[0] = track.features[1] = np.nan
    for axis in range(3):
        track.view_shift[axis] = track.velocity[axis] = track.step[axis] = 0
        track.flow_residual[axis] = track.acceleration[axis] = 0
