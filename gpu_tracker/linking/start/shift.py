"""The one step that most points of a frame share."""

from typing import NamedTuple

import numpy as np

from ...compiled import jit
from ...compiled.robust import middle
from ..geometry.grid import nearest_to
from ..geometry.vectors import Vector, plus, row
from .support import FAR, KIND, NEAR, UNIFORM, Candidate, TwoFrames, best_step, evidence_of

CLEAR = 2.0  # evidence a point that leaves nothing to search for
_VOTERS, _SEEDS = 64, 6  # points that judge a step, and points whose candidates are tried
_SIGNIFICANT = 3.0  # evidence of a candidate, after the allowance for choosing it


class Shift(NamedTuple):
    step: Vector
    variance: float
    """Of the points' own steps about it."""
    evidence: float
    """A point."""


@jit
def find_shift(frames: TwoFrames) -> Shift:
    """Standing still is the default, which a shift must beat."""
    still = judge_shift(frames, (0.0, 0.0, 0.0))
    voters, best = _voters(frames), Candidate(0.0, -1, 0, still.step)
    count, seeds = len(voters), min(len(voters), _SEEDS)
    for seed in range(2 * seeds if still.evidence < CLEAR else 0):
        if best.evidence > count / 2:
            break
        at = (5 * seed + 2) * count // (5 * _SEEDS + 1) % count if count > _SEEDS else seed % count
        voters[0], voters[at] = voters[at], voters[0]
        tried = best_step(frames, voters, NEAR if seed < seeds else FAR, UNIFORM)
        voters[0], voters[at] = voters[at], voters[0]
        best = tried if tried.evidence > best.evidence else best
    if best.evidence > _SIGNIFICANT:
        moving = judge_shift(frames, best.step)
        if moving.evidence > 1.1 * max(still.evidence, 0.0) + 4 / count:
            return moving
    return still


@jit
def judge_shift(frames: TwoFrames, step: Vector) -> Shift:
    """At the variance that gives it the most evidence."""
    voters, found, squares = _voters(frames), np.empty(4, np.int32), np.empty(4)
    misses = np.full(len(voters), 100 * frames.spacing**2)
    for number, voter in enumerate(voters):
        place = plus(row(frames.origins, voter), step)
        for at in range(nearest_to(frames.targets, place, found, squares)):
            if frames.targets.points[found[at], KIND] == frames.origins[voter, KIND]:
                misses[number] = min(misses[number], squares[at])
    # The median of a chi-square is about 0.6 under its mean. Another variance must gain 2.
    usual = max(middle(misses) / (frames.dimensions - 0.6), 1e-8 * frames.spacing**2)
    best = Shift(step, usual, -np.inf)
    for octave in range(-10, 2):
        variance, evidence = usual * 2.0**octave, -2.0 if octave else 0.0
        for miss in misses:
            evidence += evidence_of(frames, miss, variance)
        if evidence / len(voters) > best.evidence:
            best = Shift(step, variance, evidence / len(voters))
    return best


@jit
def _voters(frames: TwoFrames) -> np.ndarray:
    voters = np.empty(min(len(frames.origins), _VOTERS), np.int32)
    for number in range(len(voters)):
        voters[number] = number * len(frames.origins) // len(voters)
    return voters
