"""A candidate step is judged by the other points that find a partner at the same step.

Nearest neighbours would mislead where particles move farther in a frame than their spacing.
Evidence is a log likelihood ratio against frames that have nothing to do with each other.
"""

import math
from typing import NamedTuple

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ..geometry import affine
from ..geometry.grid import Grid, radius_for, search
from ..geometry.vectors import Vector, gaussian, minus, plus, row, squared

KIND = 3  # the column of a point's kind, after its place
NEAR, FAR = 60, 2000  # candidates of a seed, which bound a step at some 4 and 25 spacings
FOUND_AGAIN = 0.7  # the share of points that is expected to have a partner
_HOPELESS = -4.0  # evidence at which a candidate is given up
_NOISES = 0.015, 0.05, 0.14  # in spacings
# The hypotheses about a flow: its noise, its gradient and its curvature.
HYPOTHESES = np.array(
    [
        *((noise, 0.0, 0.0) for noise in _NOISES),
        *((noise, affine.GRADIENT, 0.0) for noise in _NOISES[:2]),
        *((noise, affine.GRADIENT, affine.CURVATURE) for noise in _NOISES[:2]),
    ]
)
UNIFORM = len(_NOISES)  # the first so many are


class TwoFrames(NamedTuple):
    origins: np.ndarray
    targets: Grid
    spacing: float
    dimensions: int
    reach: float


class Candidate(NamedTuple):
    evidence: float
    partner: int
    hypothesis: int
    step: Vector


@inline
def evidence_of(frames: TwoFrames, miss: float, variance: float) -> float:
    """Of one point, whose nearest partner is off by the square root of `miss`."""
    ratio = gaussian(miss, variance, frames.dimensions) * frames.spacing**frames.dimensions
    return math.log(1 - FOUND_AGAIN + FOUND_AGAIN * ratio)


@jit_no_alloc
def support(
    frames: TwoFrames, members: np.ndarray, hypothesis: int, fit: np.ndarray, room: tuple
) -> float:
    """The evidence for a fit that was begun at the first member, with the partner `taken[0]`.

    It refines the fit, and writes the other members' partners.
    """
    (taken, found, squares), origins, points = room, frames.origins, frames.targets.points
    noise, curvature = HYPOTHESES[hypothesis, 0] * frames.spacing, HYPOTHESES[hypothesis, 2]
    centre, total, alone = row(origins, members[0]), 0.0, math.log(1 - FOUND_AGAIN)
    for number in range(1, len(members)):
        taken[number] = -1
    for number in range(1, len(members)):
        origin = row(origins, members[number])
        away = minus(origin, centre)
        step, variance = affine.predict(fit, away)
        variance += noise**2 + (curvature * squared(away) / frames.spacing) ** 2
        if variance > 0.4 * frames.spacing**2:  # any point would fit
            continue
        evidence, point, place = alone, -1, plus(origin, step)
        for at in range(
            search(frames.targets, place, 3.5 * math.sqrt(variance), found, squares, True)
        ):
            free = points[found[at], KIND] == origins[members[number], KIND]
            for earlier in range(number):
                free &= taken[earlier] != found[at]
            if free and point < 0:
                evidence, point = evidence_of(frames, squares[at], variance), found[at]
        total += evidence
        if evidence > alone + math.log(2):  # a partner is likelier than none
            taken[number] = point
            affine.correct(fit, away, minus(row(points, point), place), variance)
        if total < _HOPELESS:
            break
    return total


@jit
def room_for(members: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty(members, np.int32), np.empty(4, np.int32), np.empty(4)


@jit
def best_step(
    frames: TwoFrames, members: np.ndarray, candidates: int, hypotheses: int
) -> Candidate:
    """Of the first member. Its evidence is less what the freedom to choose could explain."""
    origin, points, spacing = row(frames.origins, members[0]), frames.targets.points, frames.spacing
    fit, room = np.empty(affine.SHAPE), room_for(len(members))
    near, squares = np.empty(2 * candidates, np.int32), np.empty(2 * candidates)
    radius = min(frames.reach, radius_for(candidates, spacing, frames.dimensions))
    count = search(frames.targets, origin, radius, near, squares, False)
    best = Candidate(0.0, -1, 0, (0.0, 0.0, 0.0))
    for at in range(count):
        partner: int = np.int64(near[at])
        alike = points[partner, KIND] == frames.origins[members[0], KIND]
        for hypothesis in range(hypotheses * alike):
            room[0][0], step = partner, minus(row(points, partner), origin)
            noise, gradient = HYPOTHESES[hypothesis, 0], HYPOTHESES[hypothesis, 1]
            affine.begin(fit, step, (noise * spacing) ** 2, gradient)
            # On a lattice many steps fit about as well, and the smallest is the likeliest.
            length = math.sqrt(squares[at]) / spacing
            discount = 1 - 0.15 * min(length, 1.0) - 0.002 * length
            evidence = support(frames, members, hypothesis, fit, room) * discount
            evidence -= math.log(count * hypotheses)
            if evidence > best.evidence:
                best = Candidate(evidence, partner, hypothesis, affine.step_of(fit))
    return best
