"""Two particles that touch are one blob. Both tracks go on through it, side by side."""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...detection.detections import Detections
from ...support.ordering import first_below
from ..frame import Association, Blobs, Points, Prediction
from ..geometry.vectors import (
    Record,
    Vector,
    dot,
    minus,
    plus,
    put_row,
    row,
    scaled,
    squared,
    vector,
)
from ..pairs import Pairs, with_pairs
from .detection import LEAVING

NO_BLOBS = Blobs(np.empty(0, np.bool_), np.empty(0), np.empty(0), np.empty(0), 0.0)
_OFF_CENTRE = 0.36  # how far from between the two tracks a shared blob may lie, as a share of them
_LARGER = 1.25  # a shared blob's least area, in typical areas
_REACH, _SLACK = 2.5, 0.6  # diameters from a blob: of a track that joins it, and of one it hides
_SHARED = 0.95  # the confidence of a link into a shared blob
_PROVEN = 5.0  # the score of a track that may share a point which has no size
_NEAR_IN_ORDER = 64  # lost tracks; they stand in reading order, so a partner is near in the list


def doubled(seen: Detections) -> np.ndarray:
    """The blobs that are large enough to be two particles."""
    if not seen.outlined:
        return np.zeros(len(seen.points), bool)
    return seen.columns["area"] > _LARGER * np.pi / 4 * seen.known_diameter() ** 2


def blobs_of(seen: Detections) -> Blobs:
    if not seen.outlined:
        return NO_BLOBS
    major, minor, angle = (
        np.ascontiguousarray(seen.columns[name], float) for name in Blobs._fields[1:4]
    )
    return Blobs(doubled(seen), major, minor, angle, float(seen.known_diameter()))


@inline
def is_gone(place: Vector, bounds: np.ndarray) -> bool:
    """From the picture, if there is one."""
    if len(bounds) == 0:
        return False
    return not (bounds[0] <= place[0] <= bounds[2] and bounds[1] <= place[1] <= bounds[3])


@jit
def with_separations(
    pairs: Pairs, tracks: np.ndarray, expected: np.ndarray, points: Points
) -> Pairs:
    """Let tracks that shared a blob take any point near it: they may part in any direction."""
    scene = tracks, expected, points.places, (_SLACK * points.blobs.diameter) ** 2
    count = room = 0
    for track in tracks:
        count += 4 * track.sharing
    while count > room:
        room = count
        rows, columns = np.empty(room, np.int32), np.empty(room, np.int32)
        costs = np.empty(room, np.float32)
        count = _list_separations(*scene, rows, columns, costs)
    return with_pairs(pairs, rows[:count], columns[:count], costs[:count]) if count else pairs


@jit_no_alloc
def _list_separations(
    tracks: np.ndarray,
    expected: np.ndarray,
    places: np.ndarray,
    variance: float,
    rows: np.ndarray,
    columns: np.ndarray,
    costs: np.ndarray,
) -> int:
    """Gives their number, also if there is no room for all."""
    count, reach, peak = 0, math.sqrt(12 * variance), math.log(4 * math.pi * variance)
    for track in range(len(tracks)):
        if not tracks[track].sharing:
            continue
        centre = row(expected, track)
        for point in range(*_band(places, centre, reach)):
            square = squared(minus(row(places, point), centre))
            if square < reach**2:
                at, count = min(count, len(rows) - 1), count + 1
                rows[at], columns[at], costs[at] = track, point, square / variance / 2 + peak
    return count


@inline
def _band(places: np.ndarray, centre: Vector, reach: float) -> tuple[int, int]:
    return first_below(places[:, 1], centre[1] - reach), first_below(
        places[:, 1], centre[1] + reach
    )


@jit
def share_blobs(
    scene: Record, tracks: np.ndarray, predicted: Prediction, points: Points, links: Association
) -> tuple[np.ndarray, np.ndarray]:
    """The places with each shared one split in two, and which those were. Updates the links."""
    expected, blobs, matches, seen = predicted.expected, points.blobs, links.matches, points.places
    reach = _REACH * blobs.diameter if blobs.diameter else scene.spacing
    slack, count, missing = _SLACK * blobs.diameter, 0, 0
    owner, able = np.full(len(seen), -1, np.int32), np.empty(len(tracks), np.bool_)
    lost = np.empty(len(tracks), np.int32)
    for track, own in enumerate(tracks):
        able[track] = own.frame == scene.frame - 1 and predicted.groups[track] < LEAVING
        able[track] &= not is_gone(row(expected, track), points.bounds)
        able[track] &= blobs.diameter > 0 or own.score > _PROVEN
        own.sharing = False
        if matches[track] >= 0:
            owner[matches[track]] = track
        elif able[track]:
            lost[missing], missing = track, missing + 1
    places, shared = np.empty((len(seen) + missing, 3)), np.empty(missing, np.int64)
    for point in range(len(seen)):
        put_row(places, point, row(seen, point))

    for number, track in enumerate(lost[:missing]):
        best, centre = (np.inf, -1, -1), row(expected, track)
        nearby = lost[max(number - _NEAR_IN_ORDER, 0) : min(number + _NEAR_IN_ORDER, missing)]
        for point in range(*_band(seen, centre, reach)):
            # A blob of one particle's size can still hide another right behind it.
            limit = slack if blobs.diameter and not blobs.doubled[point] else reach
            if not able[track] or squared(minus(row(seen, point), centre)) > limit**2:
                continue
            for other in nearby if owner[point] == -1 else owner[point : point + 1]:
                if other < 0 or other == track or not able[other]:
                    continue
                apart = squared(minus(centre, row(expected, other)))
                middle = scaled(plus(centre, row(expected, other)), 0.5)
                off, most = squared(minus(middle, row(seen, point))), _OFF_CENTRE**2 * apart
                alike = tracks[other].kind == tracks[track].kind
                if alike and apart < reach**2 and off < min(max(most, slack**2), best[0]):
                    best = off, point, np.int64(other)
        _, point, other = best
        if point >= 0:
            # Particles do not pass through each other, so they keep the sides that they came from.
            half = scaled(minus(vector(tracks[other].place), vector(tracks[track].place)), 0.5)
            half = _along_blob(blobs, point, half) if blobs.diameter else half
            put_row(places, point, plus(row(seen, point), half))
            put_row(places, len(seen) + count, minus(row(seen, point), half))
            links.confidence[other] = links.confidence[track] = _SHARED
            matches[other], matches[track], shared[count] = point, len(seen) + count, point
            tracks[other].sharing = tracks[track].sharing = True
            owner[point], able[track], able[other], count = -2, False, False, count + 1
    return places[: len(seen) + count], shared[:count]


@inline
def _along_blob(blobs: Blobs, point: int, half: Vector) -> Vector:
    along = math.cos(blobs.orientation[point]), math.sin(blobs.orientation[point]), 0.0
    length = math.sqrt(blobs.major_axis[point] ** 2 - blobs.minor_axis[point] ** 2) / 4
    return scaled(along, -length if dot(along, half) < 0 else length)
