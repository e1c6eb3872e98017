"""The shift that two frames have in common.

Nearest neighbours mislead when particles move farther in a frame than their spacing. So every
displacement from a point to a point of the next frame votes, and a common shift shows as a
cluster among the votes. Standing still is the default, and a shift must beat it by more than
chance and the freedom to choose it could explain.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..support.compiled import inline, jit
from .spacing import ball, some

_VOTERS = 64
_NEIGHBOURS = 2000  # of each voter, which bounds the shift at some 25 spacings
_WIDTHS = 0.5 ** np.arange(0.0, 7.5, 0.5)  # cluster sizes tried, in spacings
_SURVIVAL = 0.8


class Shift(NamedTuple):
    velocity: np.ndarray
    sigma: float
    evidence: float
    """Log-likelihood ratio against unrelated frames."""


def find_shift(
    pairs: Sequence[tuple[np.ndarray, np.ndarray, float]],
    spacing: float,
    max_step: float,
    dimensions: int,
) -> Shift:
    """The best common velocity over `pairs` of earlier points, later points and time between."""
    reach = min(max_step, spacing * (_NEIGHBOURS / ball(dimensions)) ** (1 / dimensions))
    ballots = [
        _velocities(voter, later, elapsed, reach)
        for earlier, later, elapsed in pairs
        for voter in some(earlier, max(_VOTERS // len(pairs), 12))
    ]
    votes = np.concatenate(ballots)
    voters = np.repeat(np.arange(len(ballots)), [len(ballot) for ballot in ballots])
    sigmas = np.minimum(_WIDTHS * spacing, max_step / 2)

    def judged(velocity: np.ndarray, fitted: bool) -> Shift:
        peaks = (spacing / sigmas) ** dimensions / (2 * math.pi) ** (dimensions / 2)
        support = _support(votes, voters, len(ballots), velocity, 3 * spacing, sigmas)
        evidence = np.log(1 - _SURVIVAL + _SURVIVAL * peaks * support).sum(axis=0)
        if fitted:
            evidence -= np.log1p(peaks) + math.log(len(votes) / len(ballots) + 1) + 2
        return Shift(velocity, float(sigmas[evidence.argmax()]), float(evidence.max()))

    best = judged(np.zeros(3), fitted=False)
    if best.evidence > 1.5 * len(ballots) > 30:
        return best
    for velocity in sorted(_clusters(votes, spacing), key=np.linalg.norm):
        shift = judged(velocity, fitted=True)
        # On a lattice many shifts fit about as well, and the smallest is the likeliest.
        same = np.linalg.norm(velocity - best.velocity) < spacing / 2
        if shift.evidence > max(best.evidence, 0) * (1 if same else 1.15):
            best = shift
    return best


def _clusters(votes: np.ndarray, spacing: float) -> list[np.ndarray]:
    """The centres of the fullest cells, at several cell sizes."""
    centres = []
    for size in spacing / np.array([1.0, 3.0, 9.0, 27.0]) if len(votes) else ():
        cells = np.sort(keys := _cells_of(votes, size))
        for key in _fullest(cells, 4):
            centres.append(_centre_of(votes, keys, key, size))
    return centres


@jit
def _cells_of(votes: np.ndarray, size: float) -> np.ndarray:
    cells = np.zeros(len(votes), np.int64)
    for vote in range(len(votes)):
        for axis in range(3):
            cells[vote] += math.floor(votes[vote, axis] / size + 0.5) << 20 * axis
    return cells


@jit
def _fullest(cells: np.ndarray, wanted: int) -> np.ndarray:
    """The commonest of sorted keys, the commonest first."""
    keys, counts, count, found = (
        np.zeros(wanted + 1, np.int64),
        np.zeros(wanted + 1, np.int64),
        0,
        0,
    )
    for index in range(len(cells)):
        count += 1
        if index + 1 == len(cells) or cells[index + 1] != cells[index]:
            at = wanted
            while at and counts[at - 1] < count:
                keys[at], counts[at], at = keys[at - 1], counts[at - 1], at - 1
            keys[at], counts[at], count, found = cells[index], count, 0, found + 1
    return keys[: min(found, wanted)]


@jit
def _centre_of(votes: np.ndarray, keys: np.ndarray, key: int, size: float) -> np.ndarray:
    """A cell's mean, shifted three times towards the votes around it."""
    centre, sums = np.zeros(3), np.zeros(4)
    for vote in range(len(votes)):
        if keys[vote] == key:
            _add(votes, vote, 1.0, sums)
    _take_mean(sums, centre)
    near = _within(votes, centre, 2 * size)
    for _ in range(3):
        for vote in near:
            _add(votes, vote, math.exp(-_squared(votes, vote, centre) / (0.3 * size**2)), sums)
        _take_mean(sums, centre)
    return centre


@inline
def _add(votes: np.ndarray, vote: int, weight: float, sums: np.ndarray) -> None:
    for axis in range(3):
        sums[axis] += weight * votes[vote, axis]
    sums[3] += weight


@inline
def _take_mean(sums: np.ndarray, mean: np.ndarray) -> None:
    for axis in range(3):
        mean[axis], sums[axis] = sums[axis] / sums[3], 0
    sums[3] = 0


@inline
def _squared(votes: np.ndarray, vote: int, centre: np.ndarray) -> float:
    x, y, z = votes[vote, 0] - centre[0], votes[vote, 1] - centre[1], votes[vote, 2] - centre[2]
    return x * x + y * y + z * z


@jit
def _within(votes: np.ndarray, centre: np.ndarray, reach: float) -> np.ndarray:
    near, count = np.empty(len(votes), np.int64), np.uint64(0)
    for vote in range(len(votes)):
        near[count] = vote
        away = max(abs(votes[vote, 0] - centre[0]), abs(votes[vote, 1] - centre[1]))
        count += np.uint64(away < reach)
    return near[:count]


@jit
def _support(
    votes: np.ndarray,
    voters: np.ndarray,
    count: int,
    centre: np.ndarray,
    reach: float,
    sigmas: np.ndarray,
) -> np.ndarray:
    """For each voter and width, the Gaussians of its votes around the centre, summed."""
    support = np.zeros((count, len(sigmas)))
    for vote in _within(votes, centre, reach):
        squared = _squared(votes, vote, centre)
        for width in range(len(sigmas)):
            if squared < 100 * sigmas[width] ** 2:
                support[voters[vote], width] += math.exp(-0.5 * squared / sigmas[width] ** 2)
    return support


@jit
def _velocities(voter: np.ndarray, later: np.ndarray, elapsed: float, reach: float) -> np.ndarray:
    votes, count = np.empty((min(len(later), 4 * _NEIGHBOURS), 3)), 0
    for point in range(len(later)):
        squared = 0.0
        for axis in range(3):
            votes[count, axis] = (later[point, axis] - voter[axis]) / elapsed
            squared += votes[count, axis] ** 2
        count += squared <= reach * reach
        if count == len(votes):
            break
    return votes[:count]
