"""Two particles that touch are one blob. Both tracks go on through it, side by side."""

import math

import numpy as np

from ..compiled import inline, jit
from ..detection.detections import Detections
from ..support.ordering import first_below
from .birth_death import LEAVING
from .pairs import Pairs, longer, with_pairs
from .vectors import Vector, dot, minus, plus, put_row, row, scaled, squared, vector

_OFF_CENTRE = 0.36  # how far from between the two tracks a shared blob may lie, as a share of them
_LARGER = 1.25  # a shared blob's least area, in typical areas
_NO_VIEW, NO_BLOBS, _DIAMETER = np.empty(0), np.empty((0, 4)), 4
_SHARED = 0.95  # the confidence of a link into a shared blob
_PROVEN = 5.0  # the score of a track that may share a point which has no size


def doubled(seen: Detections) -> np.ndarray:
    """The blobs that are large enough to be two particles."""
    if not seen.outlined:
        return np.zeros(len(seen.points), bool)
    return seen.columns["area"] > _LARGER * np.pi / 4 * seen.known_diameter() ** 2


def view_of(seen: Detections) -> np.ndarray:
    """Left, top, right, bottom and a particle's diameter. Plain points have none."""
    return _NO_VIEW if seen.bounds is None else np.array([*seen.bounds, seen.diameter or 0], float)


def blobs_of(seen: Detections) -> np.ndarray:
    """For each blob whether it is doubled, its two axes and its orientation."""
    if not seen.outlined:
        return NO_BLOBS
    axes = (seen.columns[name] for name in ("major_axis", "minor_axis", "orientation"))
    return np.column_stack([doubled(seen), *axes])


@jit
def outside(places: np.ndarray, view: np.ndarray) -> np.ndarray:
    gone = np.zeros(len(places), np.bool_)
    for at in range(len(places) if len(view) else 0):
        gone[at] = not (view[0] <= places[at, 0] <= view[2] and view[1] <= places[at, 1] <= view[3])
    return gone


@jit
def with_partings(
    pairs: Pairs, tracks: np.ndarray, expected: np.ndarray, points: np.ndarray, view: np.ndarray
) -> Pairs:
    """Let tracks that shared a blob take any point near it: they may part in any direction."""
    variance, used = (0.6 * view[_DIAMETER]) ** 2, 0
    rows, columns, costs = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32)
    for track in range(len(tracks)):
        if not tracks[track].sharing:
            continue
        centre, reach = row(expected, track), math.sqrt(12 * variance)
        for point in range(
            first_below(points[:, 1], centre[1] - reach),
            first_below(points[:, 1], centre[1] + reach),
        ):
            square = squared(minus(row(points, point), centre)) / variance
            if square < 12:
                rows, columns = longer(rows, used, 1), longer(columns, used, 1)
                costs = longer(costs, used, 1)
                rows[used], columns[used] = track, point
                costs[used] = square / 2 + math.log(4 * math.pi * variance)
                used += 1
    return with_pairs(pairs, rows[:used], columns[:used], costs[:used]) if used else pairs


@jit
def share_blobs(
    models: np.ndarray,
    tracks: np.ndarray,
    expected: np.ndarray,
    groups: np.ndarray,
    gone: np.ndarray,
    points: np.ndarray,
    blobs: np.ndarray,
    view: np.ndarray,
    matches: np.ndarray,
    confidence: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The points with each shared one split in two, and which those were. Updates the matches."""
    model, count, diameter = models[0], 0, view[_DIAMETER] if len(blobs) else 0.0
    reach, slack = (2.5 * diameter, 0.6 * diameter) if diameter else (model.spacing, 0.0)
    owner, able = np.empty(len(points), np.int32), np.empty(len(tracks), np.bool_)
    lost, missing = np.empty(len(tracks), np.int32), 0
    for point in range(len(points)):
        owner[point] = -1
    for track in range(len(tracks)):
        own = tracks[track]
        able[track] = own.frame == model.frame - 1 and groups[track] < LEAVING and not gone[track]
        able[track] &= diameter > 0 or own.score > _PROVEN - 2 * (matches[track] < 0)
        own.sharing = False
        if matches[track] >= 0:
            owner[matches[track]] = track
        elif able[track]:
            lost[missing], missing = track, missing + 1
    places, shared = np.empty((len(points) + missing, 3)), np.empty(missing, np.int64)
    for point in range(len(points)):
        put_row(places, point, row(points, point))

    for number, track in enumerate(lost[:missing]):
        best, centre = (np.inf, -1, -1), row(expected, track)
        for point in range(
            first_below(points[:, 1], centre[1] - reach),
            first_below(points[:, 1], centre[1] + reach),
        ):
            # A blob of one particle's size can still hide another right behind it.
            limit = slack if diameter and not blobs[point, 0] else reach
            if not able[track] or squared(minus(row(points, point), centre)) > limit**2:
                continue
            # Tracks stand in reading order, so a lost partner is near in the list.
            first, stop = (
                (max(number - 64, 0), min(number + 64, missing)) if owner[point] == -1 else (0, 1)
            )
            for index in range(first, stop):
                other = lost[index] if owner[point] == -1 else owner[point]
                if (
                    other < 0
                    or other == track
                    or not able[other]
                    or tracks[other].kind != tracks[track].kind
                ):
                    continue
                apart = squared(minus(centre, row(expected, other)))
                off = squared(
                    minus(scaled(plus(centre, row(expected, other)), 0.5), row(points, point))
                )
                if apart < reach**2 and off < min(max(_OFF_CENTRE**2 * apart, slack**2), best[0]):
                    best = off, point, np.int64(other)
        _, point, other = best
        if point >= 0:
            # Particles do not pass through each other, so they keep the sides that they came from.
            half = scaled(minus(vector(tracks[other].place), vector(tracks[track].place)), 0.5)
            half = _along_blob(blobs, point, half) if diameter else half
            put_row(places, point, plus(row(points, point), half))
            put_row(places, len(points) + count, minus(row(points, point), half))
            confidence[other] = confidence[track] = _SHARED
            matches[other], matches[track], shared[count] = point, len(points) + count, point
            tracks[other].sharing = tracks[track].sharing = True
            owner[point], able[track], able[other], count = -2, False, False, count + 1
    return places[: len(points) + count], shared[:count]


@inline
def _along_blob(blobs: np.ndarray, point: int, half: Vector) -> Vector:
    major, minor, angle = row(blobs, point, 1)
    along = math.cos(angle), math.sin(angle), 0.0
    length = math.sqrt(major**2 - minor**2) / 4
    return scaled(along, -length if dot(along, half) < 0 else length)
