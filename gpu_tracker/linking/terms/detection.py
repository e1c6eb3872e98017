"""Detection: how likely a track is to be seen, counted apart for groups of tracks.

Young tracks are often clutter, and missed ones are often gone. Those that are due past a side of
the view have left, unless that side is a wall. A link counts by its probability, so links that
chance would explain do not make more of their kind likely.
"""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...config.sections.linking import Link
from ...specs.records import record_of
from ..geometry.vectors import Record, Vector
from ..mechanisms import Mechanism, uses
from .scene import SIDES, is_unbroken, side_of

# The groups: one, two or more detections, times the octave of the missed frames. Then those that
# are leaving by each side, those that have left, and those that may take no point.
_OCTAVES = 9
ESTABLISHED, LEAVING = 2 * _OCTAVES, 3 * _OCTAVES
LEFT, EXPIRED = LEAVING + SIDES, LEAVING + SIDES + 1
STATE = record_of(
    ("max_gap", np.int64),
    ("learns_gap", np.bool_),
    ("missed", float, EXPIRED + 1),
    ("seen", float, EXPIRED + 1),
    ("odds", float, EXPIRED + 1),  # of being seen, in this frame
    ("hope", float, EXPIRED + 1),  # the same at best, now or after a longer gap
)
LONGEST_GAP = 100  # frames, where no max_gap is given
# Each group's prior weighs as much as ten tracks. For missed tracks it starts low.
_PRIOR_WORTH = 10.0
_RETURNS = [0.01 / max(2 ** (octave - 3), 1) for octave in range(1, _OCTAVES)]
_PRIOR = np.array([*[0.9, *_RETURNS] * 3, *[0.7] * SIDES, 0.01, 0.0])
MEMORY, FORGETTING = 2000.0, 0.99  # tracks behind a rate, and what is kept of them in a frame
_HIGHEST_ODDS = 200.0  # so that a track can always end


def begin(detection: Record, link: Link) -> None:
    detection["learns_gap"] = link.max_gap is None
    detection["max_gap"] = LONGEST_GAP if link.max_gap is None else link.max_gap


@inline
def group_of(detection: Record, scene: Record, track: Record, expected: Vector) -> int:
    missed = scene.frame - 1 - track.frame
    if missed > detection.max_gap or track.hits == 0:
        return EXPIRED
    missed *= not is_unbroken(scene, track)  # a frame with no points at all was not looked at
    side = side_of(scene, expected, 0.0)
    if side and uses(scene, Mechanism.LEAVING):
        return LEFT if missed else LEAVING + side - 1
    octave = 0
    while missed > (1 << octave) >> 1 and octave < _OCTAVES - 1:
        octave += 1
    return (min(track.hits, 3) - 1) * _OCTAVES + octave


@jit_no_alloc
def find_odds(detection: Record) -> None:
    for group in range(EXPIRED, -1, -1):
        prior, worth = _PRIOR[group], _PRIOR_WORTH
        if group < ESTABLISHED and group % _OCTAVES:  # young tracks return as others do, at first
            odds = detection.odds[ESTABLISHED + group % _OCTAVES]
            prior, worth = odds / (1 + odds), 5 * _PRIOR_WORTH
        seen, missed = (
            detection.seen[group] + worth * prior,
            detection.missed[group] + worth * (1 - prior),
        )
        detection.odds[group] = min(seen / missed, _HIGHEST_ODDS) * (group != EXPIRED)
    later = 0.0
    for group in range(EXPIRED, -1, -1):
        if group >= LEAVING or (group + 1) % _OCTAVES == 0:
            later = 0.0
        detection.hope[group] = max(detection.odds[group], later)
        later = max(later, detection.seen[group] / (detection.missed[group] + _PRIOR_WORTH))


@jit
def miss_costs(detection: Record, survival: float, groups: np.ndarray) -> np.ndarray:
    """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
    by_group, costs = np.empty(EXPIRED + 1), np.empty(len(groups))
    for group in range(EXPIRED + 1):
        odds = min(detection.odds[group], survival / (1.001 - survival))
        by_group[group] = math.log(odds) if odds else -np.inf
    for track in range(len(groups)):
        costs[track] = by_group[np.uint64(groups[track])]
    return costs


@jit_no_alloc
def learn(
    detection: Record, frames: int, groups: np.ndarray, seen: np.ndarray, weight: float
) -> None:
    """`seen` is each track's probability."""
    for group in range(EXPIRED):
        kept = min(FORGETTING, MEMORY / (detection.missed[group] + detection.seen[group] + 1))
        detection.missed[group] *= kept
        detection.seen[group] *= kept
    stride = 1 + len(groups) // int(MEMORY)  # more would only be forgotten again
    for track in range(frames % stride, len(groups), stride):
        # A new cell may appear where one has ended, so only confident returns count fully.
        returns = groups[track] < LEAVING and groups[track] % _OCTAVES
        chance = seen[track] ** 2 if returns else seen[track]
        detection.missed[groups[track]] += weight * (1 - chance)
        detection.seen[groups[track]] += weight * chance
