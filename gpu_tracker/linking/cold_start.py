"""How the particles move, before any track exists to say so.

Nearest neighbours mislead when particles move farther in a frame than their spacing. So every
displacement from a point to a point of the next frame votes, and a common shift shows as a
cluster among the votes. Standing still is the default, and a shift must beat it by more than
chance and the freedom to choose it could explain.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit
from ..resumable import Resumable

_VOTERS = 64
_NEIGHBOURS = 2000  # of each voter, which bounds the shift at some 25 spacings
_WIDTHS = 0.5 ** np.arange(0.0, 7.5, 0.5)  # cluster sizes tried, in spacings
_SURVIVAL = 0.8
_SETTLED = 60  # links or frames, after which only a failure to link calls for a vote


class Shift(NamedTuple):
    velocity: np.ndarray
    sigma: float
    evidence: float
    """Log-likelihood ratio against unrelated frames."""


class Lookout(Resumable):
    """Measures the spacing, and votes on the flow at the start and whenever linking fails."""

    KEPT = "_recent", "_measured", "_longest_step", "_frames", "_next_vote", "_patience"

    def __init__(self, dimensions: int, max_step: float) -> None:
        self._dimensions, self._max_step = dimensions, max_step
        self._recent: deque[tuple[np.ndarray, float]] = deque(maxlen=8)
        self._measured, self._longest_step = math.inf, 0.0
        self._frames = self._next_vote = 0
        self._patience = 1

    @property
    def spacing(self) -> float:
        if math.isfinite(self._measured):
            return self._measured
        # A stand-in, while there has been one point at a time.
        return (
            10 * self._max_step
            if math.isfinite(self._max_step)
            else 100 * (self._longest_step or 1)
        )

    def see(self, points: np.ndarray, time: float) -> None:
        if math.isinf(self._measured) and self._recent:
            before, then = self._recent[-1]
            step = math.dist(points[0], before[0]) / (time - then)
            self._longest_step = max(self._longest_step, step)
        if (self._frames < _SETTLED and len(points) < 100) or self._frames % 16 == 0:
            spacing = _spacing_of(points, self._dimensions)
            if math.isfinite(spacing):
                known = math.isfinite(self._measured)
                self._measured = self._measured**0.7 * spacing**0.3 if known else spacing
        self._recent.append((points, time))
        self._frames += 1

    def new_shift(self, flow: np.ndarray | None, links: int, doubtful: bool) -> Shift | None:
        """A flow to start afresh from, if there is none yet or the votes contradict `flow`."""
        if len(self._recent) < 2:
            return None
        if links >= _SETTLED or self._frames > _SETTLED:
            if not doubtful or self._frames < self._next_vote:
                return None
            self._next_vote = self._frames + self._patience
            self._patience = min(2 * self._patience, 64)
        recent = list(self._recent)[-2 if len(self._recent[-1][0]) > 100 else 0 :]
        pairs = [(early, late, now - then) for (early, then), (late, now) in pairwise(recent)]
        shift = _find_shift(pairs, self.spacing, self._max_step, self._dimensions)
        if flow is None:
            return shift
        contradicts = math.dist(shift.velocity, flow) > 2 * shift.sigma + self.spacing / 10
        return shift if contradicts and shift.evidence > 3 else None


def _spacing_of(points: np.ndarray, dimensions: int) -> float:
    """The side of the square or cube that a point has to itself. Infinite for one point."""
    if len(points) < 2:
        return math.inf
    rank = min(4, len(points) - 1)
    reaches = _reach_of_neighbour(_some(points, 48), points, rank)
    reaches = np.sort(reaches[np.isfinite(reaches)])
    if len(reaches) == 0:
        return math.inf
    return reaches[len(reaches) // 2] * (_ball(dimensions) / rank) ** (1 / dimensions)


def _find_shift(
    pairs: Sequence[tuple[np.ndarray, np.ndarray, float]],
    spacing: float,
    max_step: float,
    dimensions: int,
) -> Shift:
    """The best common velocity over `pairs` of earlier points, later points and time between."""
    reach = min(max_step, spacing * (_NEIGHBOURS / _ball(dimensions)) ** (1 / dimensions))
    ballots = [
        _velocities(voter, later, elapsed, reach)
        for earlier, later, elapsed in pairs
        for voter in _some(earlier, max(_VOTERS // len(pairs), 12))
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


def _ball(dimensions: int) -> float:
    return math.pi if dimensions == 2 else 4 * math.pi / 3


def _some(points: np.ndarray, count: int) -> np.ndarray:
    if len(points) <= count:
        return points
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


def _clusters(votes: np.ndarray, spacing: float) -> list[np.ndarray]:
    """The centres of the fullest cells, at several cell sizes."""
    centres = []
    for size in spacing / np.array([1.0, 3.0, 9.0, 27.0]) if len(votes) else ():
        cells = _cells_of(votes, size)
        keys, counts = np.unique(cells, return_counts=True)
        rivals = np.flatnonzero(counts >= np.sort(counts)[-4:][0])
        for key in keys[rivals[np.argsort(-counts[rivals], kind="stable")[:4]]]:
            centre = votes.take(np.flatnonzero(cells == key), axis=0).mean(axis=0)
            near = votes.take(_within(votes, centre, 2 * size), axis=0)
            for _ in range(3):
                weights = np.exp(-np.square(near - centre).sum(axis=1) / (0.3 * size**2))
                centre = weights @ near / weights.sum()
            centres.append(centre)
    return centres


@jit
def _cells_of(votes: np.ndarray, size: float) -> np.ndarray:
    cells = np.zeros(len(votes), np.int64)
    for vote in range(len(votes)):
        for axis in range(3):
            cells[vote] += math.floor(votes[vote, axis] / size + 0.5) << 20 * axis
    return cells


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
        squared = 0.0
        for axis in range(3):
            squared += (votes[vote, axis] - centre[axis]) ** 2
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


@jit
def _reach_of_neighbour(sample: np.ndarray, points: np.ndarray, rank: int) -> np.ndarray:
    reaches, nearest = np.empty(len(sample)), np.empty(rank)
    for own in range(len(sample)):
        for at in range(rank):
            nearest[at] = np.inf
        # Points stand in reading order, so the search spreads from the sample's own row.
        middle = _first_below(points, sample[own, 1])
        for step in range(2 * len(points)):
            other = middle + (step // 2 if step % 2 else -1 - step // 2)
            if step % 64 == 0 and _beyond(points, middle, step // 2, sample[own, 1], nearest[-1]):
                break
            if not 0 <= other < len(points):
                continue
            squared = 0.0
            for axis in range(3):
                squared += (points[other, axis] - sample[own, axis]) ** 2
            if 0 < squared < nearest[rank - 1]:
                at = rank - 1
                while at > 0 and nearest[at - 1] > squared:
                    nearest[at] = nearest[at - 1]
                    at -= 1
                nearest[at] = squared
        reaches[own] = math.sqrt(nearest[rank - 1])
    return reaches


@inline
def _first_below(points: np.ndarray, y: float) -> int:
    low, high = 0, len(points)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if points[middle, 1] < y else (low, middle)
    return low


@inline
def _beyond(points: np.ndarray, middle: int, away: int, y: float, squared: float) -> bool:
    """Whether all points this many rows from the middle, and farther, are farther than that."""
    above = middle - 1 - away < 0 or (points[middle - 1 - away, 1] - y) ** 2 >= squared
    return above and (
        middle + away >= len(points) or (points[middle + away, 1] - y) ** 2 >= squared
    )
