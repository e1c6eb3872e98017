"""A flow that bends: patches of neighbours that agree on a step grow over the view.

What a flow leaves over is searched again, for a second flow in the same place.
"""

import math

import numpy as np

from ...compiled import inline, jit
from ...compiled.robust import middle
from ..geometry import affine
from ..geometry.grid import Grid, grid_of, nearest_to, radius_for, search, spacing_for
from ..geometry.vectors import minus, plus, put_row, row
from .shift import CLEAR, Shift
from .support import FAR, HYPOTHESES, KIND, NEAR, UNIFORM, TwoFrames, best_step, room_for, support

_PATCH = 13  # points
_SEEDS, _ROUNDS = 24, 4
# The evidence of a patch, of one that spares the far search, and of one that may grow at once.
_GROWS, _CONVINCING, _CERTAIN = 6.0, 8.0, 25.0
_FLOWS = 4
_FITS = 3.5  # standard deviations from a shift


@jit
def match_patches(frames: TwoFrames, shift: Shift) -> np.ndarray:
    """Each origin's partner among the targets, or -1. A clear `shift` is the first flow.

    On a lattice a patch could as well grow from any other step.
    """
    points, dimensions = frames.targets.points, frames.dimensions
    partners = np.full(len(frames.origins), -1, np.int32)
    owners = np.full(len(points), -1, np.int32)
    found, squares, reach = np.empty(1, np.int32), np.empty(1), _FITS * math.sqrt(shift.variance)
    for origin in range(len(partners) if shift.evidence > CLEAR else 0):
        place = plus(row(frames.origins, origin), shift.step)
        if search(frames.targets, place, reach, found, squares, True) and owners[found[0]] < 0:
            partners[origin], owners[found[0]] = found[0], origin
    for _ in range(_FLOWS):
        (left, which), (free, index) = _single(frames.origins, partners), _single(points, owners)
        if min(len(left), len(free)) < 4:
            break
        apart = spacing_for(len(free), len(points), frames.spacing, dimensions)
        if len(free) < len(points):  # leftovers may keep together
            apart = min(apart, _local_spacing(free, apart, dimensions))
        rest = TwoFrames(left, grid_of(free, apart, dimensions), apart, dimensions, frames.reach)
        matched = 0
        for origin, point in enumerate(_match_flow(rest)):
            if point >= 0:
                partners[which[origin]], owners[index[point]] = index[point], which[origin]
                matched += 1
        if matched == 0:
            break
    return partners


@jit
def _single(points: np.ndarray, partners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points without a partner, and their rows."""
    kept, rows, count = np.empty((len(points), 4)), np.empty(len(points), np.int32), 0
    for point in range(len(points)):
        put_row(kept, count, row(points, point))
        kept[count, KIND], rows[count] = points[point, KIND], point
        count += partners[point] < 0
    return kept[:count], rows[:count]


@jit
def _local_spacing(points: np.ndarray, guess: float, dimensions: int) -> float:
    grid, reaches = grid_of(points, guess, dimensions), np.empty(min(len(points), _SEEDS))
    found, squares = np.empty(4, np.int32), np.empty(4)
    for number in range(len(reaches)):
        count = nearest_to(grid, row(points, number * len(points) // len(reaches)), found, squares)
        reaches[number] = math.sqrt(squares[3]) if count == 4 else guess
    # The median ball out to the third neighbour has room for 2.7 points.
    return max(middle(reaches) / radius_for(2.7, 1.0, dimensions), 1e-3 * guess)


@jit
def _match_flow(frames: TwoFrames) -> np.ndarray:
    """Seeds are tried a few at a time. Those that are convincing grow at once, the best first."""
    origins, seeds = frames.origins, min(len(frames.origins), _SEEDS)
    around = grid_of(
        origins, radius_for(1.3 * _PATCH, frames.spacing, frames.dimensions), frames.dimensions
    )
    partners, used = (
        np.full(len(origins), -1, np.int32),
        np.zeros(len(frames.targets.points), np.bool_),
    )
    members, squares = np.empty(_PATCH, np.int32), np.empty(_PATCH)
    evidence, best, convinced = np.zeros(seeds), np.zeros((seeds, 3), np.int64), False
    for turn in range(_ROUNDS + 1):
        is_far = turn == _ROUNDS  # only if nothing near was convincing
        for seed in range(turn % _ROUNDS, 0 if is_far and convinced else seeds, _ROUNDS):
            origin = (2 * seed + 1) * len(origins) // (2 * seeds)
            if partners[origin] < 0:
                patch = members[: _patch_of(around, origin, members, squares)]
                hypotheses = UNIFORM + 1 if is_far else len(HYPOTHESES)
                tried = best_step(frames, patch, FAR if is_far else NEAR, hypotheses)
                evidence[seed] = tried.evidence
                put_row(best, seed, (origin, tried.partner, tried.hypothesis))
        convinced |= evidence[_strongest(evidence)] > _CONVINCING
        while evidence[_strongest(evidence)] > (_GROWS if is_far else _CERTAIN):
            strongest = _strongest(evidence)
            (origin, partner, hypothesis), evidence[strongest] = row(best, strongest), 0
            if partners[origin] < 0 and not used[partner]:
                partners[origin], used[partner] = partner, True
                _grow(frames, around, origin, hypothesis, partners, used)
    return partners


@jit
def _grow(
    frames: TwoFrames,
    around: Grid,
    seed: int,
    hypothesis: int,
    partners: np.ndarray,
    used: np.ndarray,
) -> None:
    """From the seed on, each matched point tries its own fit on its neighbours."""
    origins, points = frames.origins, frames.targets.points
    queue, gradients = np.empty(len(origins), np.int32), np.zeros((len(origins), 9))
    members, squares = np.empty(_PATCH, np.int32), np.empty(_PATCH)
    fit, room = np.empty(affine.SHAPE), room_for(_PATCH)
    queue[0], done, queued = seed, 0, 1
    while done < queued:
        own, done, open_ones = queue[done], done + 1, 0
        patch, taken = members[: _patch_of(around, own, members, squares)], room[0]
        for member in patch:
            open_ones += partners[member] < 0
        if open_ones == 0:
            continue
        taken[0], step = partners[own], minus(row(points, partners[own]), row(origins, own))
        # Beyond the seed, a neighbour's fit has already told half of the gradient.
        gradient = HYPOTHESES[hypothesis, 1] * (1.0 if done == 1 else 0.5)
        affine.begin(fit, step, (HYPOTHESES[hypothesis, 0] * frames.spacing) ** 2, gradient)
        for axis in range(3):
            put_row(fit, axis + 1, row(gradients, own, 3 * axis), 4)
        if support(frames, patch, hypothesis, fit, room) < _GROWS:
            continue
        for number in range(1, len(patch)):
            member, point = patch[number], taken[number]
            if point >= 0 and partners[member] < 0 and not used[point]:
                partners[member], used[point], queue[queued] = point, True, member
                queued += 1
                for axis in range(3):
                    put_row(gradients, member, row(fit, axis + 1, 4), 3 * axis)


@inline
def _patch_of(around: Grid, own: int, members: np.ndarray, squares: np.ndarray) -> int:
    """A point and then its nearest neighbours."""
    count = nearest_to(around, row(around.points, own), members, squares)
    for at in range(1, count):  # another may lie at the very same place
        members[at] = members[0] if members[at] == own else members[at]
    members[0] = own
    return count


@inline
def _strongest(evidence: np.ndarray) -> int:
    best = 0
    for seed in range(len(evidence)):
        best = seed if evidence[seed] > evidence[best] else best
    return best
