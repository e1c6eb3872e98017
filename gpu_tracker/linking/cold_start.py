"""How the points moved between two frames, when no track can say.

Nearest neighbours mislead where particles move farther in a frame than their spacing. So a
candidate step is judged by the other points that find a partner at the same step: points all over
the view for a uniform shift, or the nearest ones for a flow that bends. A patch of neighbours that
agree then grows, and what it leaves over is searched again for a motion of its own.

Evidence is a log likelihood ratio against frames that have nothing to do with each other.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..compiled.robust import middle
from . import affine
from .grid import Grid, grid_of, nearest_to, radius_for, search, spacing_for
from .vectors import Vector, bell, minus, plus, put_row, row, squared

_VOTERS, _PATCH = 64, 13
_SEEDS, _FAR_SEEDS = 24, 6
_NEAR, _FAR = 60, 2000  # candidates of a seed, which bound a step at some 4 and 25 spacings
_FOUND_AGAIN = 0.7  # the share of points that is expected to have a partner
_HOPELESS = -4.0
_POPULATIONS = 4
_NOISES = 0.015, 0.05, 0.14  # in spacings
# Each kind of patch: its noise, the flow's gradient, and its curvature.
_KINDS = np.array(
    [
        *((noise, 0.0, 0.0) for noise in _NOISES),
        *((noise, affine.GRADIENT, 0.0) for noise in _NOISES[:2]),
        *((noise, affine.GRADIENT, affine.CURVATURE) for noise in _NOISES[:2]),
    ]
)


@jit_no_alloc
def _support(
    members: np.ndarray,
    origins: np.ndarray,
    grid: Grid,
    scene: tuple[float, int],
    kind: int,
    fit: np.ndarray,
    taken: np.ndarray,
    room: tuple[np.ndarray, np.ndarray],
) -> float:
    """The evidence for a fit that was begun at the first member, with the partner `taken[0]`.

    It refines the fit, and writes the other members' partners. Column 3 of a point is its kind.
    """
    (spacing, dimensions), points, (found, squares) = scene, grid[4], room
    centre, evidence = row(origins, members[0]), 0.0
    for number in range(1, len(members)):
        taken[number] = -1
    for number in range(1, len(members)):
        origin = row(origins, members[number])
        away = minus(origin, centre)
        step, variance = affine.predict(fit, away)
        variance += (_KINDS[kind, 0] * spacing) ** 2 + (
            _KINDS[kind, 2] * squared(away) / spacing
        ) ** 2
        if variance > 0.4 * spacing**2:
            continue
        ratio, point = 0.0, -1
        for at in range(
            search(grid, plus(origin, step), 3.5 * math.sqrt(variance), found, squares, True)
        ):
            free = points[found[at], 3] == origins[members[number], 3]
            for earlier in range(number):
                free &= taken[earlier] != found[at]
            if free and point < 0:
                ratio = bell(squares[at], variance, dimensions) * spacing**dimensions
                point = found[at]
        evidence += math.log(1 - _FOUND_AGAIN + _FOUND_AGAIN * ratio)
        if _FOUND_AGAIN * ratio > 1 - _FOUND_AGAIN:
            taken[number] = point
            affine.correct(fit, away, minus(row(points, point), plus(origin, step)), variance)
        if evidence < _HOPELESS:
            break
    return evidence


@jit
def _best_step(
    members: np.ndarray,
    origins: np.ndarray,
    grid: Grid,
    scene: tuple[float, int],
    reach: float,
    candidates: int,
    kinds: int,
) -> tuple[float, int, int, Vector]:
    """Of the first member: the evidence, the partner, the kind of patch and the fitted step.

    The evidence is less what the freedom to choose could explain.
    """
    spacing, dimensions = scene
    origin, fit = row(origins, members[0]), np.empty((4, 7))
    taken = np.empty(len(members), np.int32)
    near, squares = np.empty(2 * candidates, np.int32), np.empty(2 * candidates)
    room = np.empty(4, np.int32), np.empty(4)
    radius = min(reach, radius_for(candidates, spacing, dimensions))
    count, best = search(grid, origin, radius, near, squares, False), (0.0, -1, 0, (0.0, 0.0, 0.0))
    for at in range(count):
        for kind in range(kinds if grid[4][near[at], 3] == origins[members[0], 3] else 0):
            taken[0], step = near[at], minus(row(grid[4], near[at]), origin)
            affine.begin(fit, step, (_KINDS[kind, 0] * spacing) ** 2, _KINDS[kind, 1])
            evidence = _support(members, origins, grid, scene, kind, fit, taken, room)
            # On a lattice many steps fit about as well, and the smallest is the likeliest.
            length = math.sqrt(squares[at]) / spacing
            evidence *= 1 - 0.15 * min(length, 1.0) - 0.002 * length
            evidence -= math.log(count * kinds)
            if evidence > best[0]:
                best = evidence, np.int64(near[at]), kind, row(fit, 0, 4)
    return best


@jit
def find_shift(
    origins: np.ndarray, points: np.ndarray, spacing: float, dimensions: int, reach: float
) -> tuple[Vector, float, float]:
    """The one step that most points share, the variance about it, and its evidence a point.

    Standing still is the default, which a shift must beat.
    """
    count, scene = min(len(origins), _VOTERS), (spacing, dimensions)
    grid, voters = grid_of(points, spacing, dimensions), np.empty(count, np.int32)
    for number in range(count):
        voters[number] = number * len(origins) // count
    shift = 0.0, 0.0, 0.0
    variance, evidence = _spread(voters, origins, grid, scene, shift)
    best = 0.0, -1, 0, shift
    for seed in range(min(count, _FAR_SEEDS) * 2 if evidence < 2.0 else 0):
        far = seed >= min(count, _FAR_SEEDS)
        if best[0] > count / 2:
            break
        at = (
            (seed * 5 + 2) * count // (5 * _FAR_SEEDS + 1) % count
            if count > _FAR_SEEDS
            else seed % count
        )
        voters[0], voters[at] = voters[at], voters[0]
        tried = _best_step(voters, origins, grid, scene, reach, _FAR if far else _NEAR, 3)
        voters[0], voters[at] = voters[at], voters[0]
        best = tried if tried[0] > best[0] else best
    if best[0] > 3:
        spread, gain = _spread(voters, origins, grid, scene, best[3])
        if gain > 1.1 * max(evidence, 0.0) + 4 / count:
            return best[3], spread, gain
    return shift, variance, evidence


@jit
def _spread(
    voters: np.ndarray, origins: np.ndarray, grid: Grid, scene: tuple[float, int], shift: Vector
) -> tuple[float, float]:
    """The variance about a shift that has the most evidence, and that evidence a point."""
    (spacing, dimensions), misses = scene, np.empty(len(voters))
    found, squares = np.empty(4, np.int32), np.empty(4)
    for number, voter in enumerate(voters):
        misses[number] = 100 * spacing**2
        for at in range(nearest_to(grid, plus(row(origins, voter), shift), found, squares)):
            if grid[4][found[at], 3] == origins[voter, 3]:
                misses[number] = min(misses[number], squares[at])
    usual = max(middle(misses) / (dimensions - 0.6), 1e-8 * spacing**2)
    best = usual, -np.inf
    for octave in range(-10, 2):
        variance, evidence = usual * 2.0**octave, 0.0
        for miss in misses:
            ratio = bell(miss, variance, dimensions) * spacing**dimensions
            evidence += math.log(1 - _FOUND_AGAIN + _FOUND_AGAIN * ratio)
        evidence = (evidence - (2 if octave else 0)) / len(voters)
        best = (variance, evidence) if evidence > best[1] else best
    return best


@jit
def match_patches(
    origins: np.ndarray, points: np.ndarray, spacing: float, dimensions: int, reach: float
) -> np.ndarray:
    """Each origin's partner among the points, or -1."""
    partners, used = np.empty(len(origins), np.int32), np.zeros(len(points), np.bool_)
    for origin in range(len(origins)):
        partners[origin] = -1
    for _ in range(_POPULATIONS):
        left, which = np.empty((len(origins), 4)), np.empty(len(origins), np.int32)
        free, index = np.empty((len(points), 4)), np.empty(len(points), np.int32)
        count = size = 0
        for origin in range(len(origins)):
            count += _keep(origins, origin, left, which, count, partners[origin] < 0)
        for point in range(len(points)):
            size += _keep(points, point, free, index, size, not used[point])
        if min(count, size) < 4:
            break
        # Leftovers that keep together are no sparser than all the points were.
        apart = spacing_for(size, len(points), spacing, dimensions)
        if size < len(points):
            apart = min(apart, _local_spacing(free[:size], apart, dimensions))
        found, matched = _grow_patches(left[:count], free[:size], (apart, dimensions), reach), 0
        for origin in range(count):
            if found[origin] >= 0:
                partners[which[origin]], used[index[found[origin]]] = index[found[origin]], True
                matched += 1
        if matched == 0:
            break
    return partners


@jit
def drop_aliases(
    origins: np.ndarray,
    points: np.ndarray,
    partners: np.ndarray,
    shift: Vector,
    variance: float,
    dimensions: int,
) -> None:
    """On a lattice, patches also fit a whole period off. The shift then explains them as well."""
    reach, odd = 3.3 * math.sqrt(variance), np.zeros(len(origins), np.bool_)
    grid, found, squares = grid_of(points, reach, dimensions), np.empty(1, np.int32), np.empty(1)
    count = explained = 0
    for origin, partner in enumerate(partners):
        place = plus(row(origins, origin), shift)
        if partner >= 0 and squared(minus(row(points, partner), place)) > reach**2:
            odd[origin], count = True, count + 1
            explained += search(grid, place, reach, found, squares, True)
    for origin in range(len(origins) if explained > 0.85 * count else 0):
        partners[origin] = -1 if odd[origin] else partners[origin]


@inline
def _keep(
    points: np.ndarray, point: int, kept: np.ndarray, index: np.ndarray, count: int, wanted: bool
) -> bool:
    if wanted:
        put_row(kept, count, row(points, point))
        kept[count, 3], index[count] = points[point, 3], point
    return wanted


@jit
def _local_spacing(points: np.ndarray, guess: float, dimensions: int) -> float:
    grid, reaches = grid_of(points, guess, dimensions), np.empty(min(len(points), _SEEDS))
    found, squares = np.empty(4, np.int32), np.empty(4)
    for number in range(len(reaches)):
        count = nearest_to(grid, row(points, number * len(points) // len(reaches)), found, squares)
        reaches[number] = math.sqrt(squares[count - 1]) if count == 4 else guess
    return max(middle(reaches) / radius_for(2.7, 1.0, dimensions), 1e-3 * guess)


@jit
def _grow_patches(
    origins: np.ndarray, points: np.ndarray, scene: tuple[float, int], reach: float
) -> np.ndarray:
    """From the best seed first, each matched point tries its own fit on its neighbours."""
    (spacing, dimensions), seeds = scene, min(len(origins), _SEEDS)
    grid = grid_of(points, spacing, dimensions)
    around = grid_of(origins, radius_for(1.3 * _PATCH, spacing, dimensions), dimensions)
    members, squares = np.empty(_PATCH, np.int32), np.empty(_PATCH)
    evidence, best = np.zeros(seeds), np.zeros((seeds, 2), np.int64)
    for candidates in _NEAR, _FAR:
        for seed in range(0, seeds, 1 if candidates == _NEAR else _SEEDS // _FAR_SEEDS):
            count = _patch_of(
                around, (2 * seed + 1) * len(origins) // (2 * seeds), members, squares
            )
            kinds = len(_KINDS) if candidates == _NEAR else 4
            tried = _best_step(members[:count], origins, grid, scene, reach, candidates, kinds)
            evidence[seed], best[seed, 0], best[seed, 1] = tried[0], tried[1], tried[2]
        if evidence[_strongest(evidence)] > 8:
            break

    partners, used = np.empty(len(origins), np.int32), np.zeros(len(points), np.bool_)
    for origin in range(len(origins)):
        partners[origin] = -1
    queue, gradients = np.empty(len(origins), np.int32), np.zeros((len(origins), 9))
    fit, taken = np.empty((4, 7)), np.empty(_PATCH, np.int32)
    room = np.empty(4, np.int32), np.empty(4)
    for _ in range(seeds):
        seed = _strongest(evidence)
        if evidence[seed] <= 6:
            break
        queue[0], kind = (2 * seed + 1) * len(origins) // (2 * seeds), best[seed, 1]
        evidence[seed], done, queued = 0, 0, 1
        if partners[queue[0]] >= 0 or used[best[seed, 0]]:
            continue
        partners[queue[0]], used[best[seed, 0]] = best[seed, 0], True
        while done < queued:
            own, done = queue[done], done + 1
            count, taken[0], open_ones = _patch_of(around, own, members, squares), partners[own], 0
            for member in members[:count]:
                open_ones += partners[member] < 0
            if open_ones == 0:
                continue
            step = minus(row(points, partners[own]), row(origins, own))
            gradient = _KINDS[kind, 1] * (1.0 if done == 1 else 0.5)
            affine.begin(fit, step, (_KINDS[kind, 0] * spacing) ** 2, gradient)
            for axis in range(3):
                put_row(fit, axis + 1, row(gradients, own, 3 * axis), 4)
            if _support(members[:count], origins, grid, scene, kind, fit, taken, room) < 6:
                continue
            for number in range(1, count):
                member, point = members[number], taken[number]
                if point >= 0 and partners[member] < 0 and not used[point]:
                    partners[member], used[point], queue[queued] = point, True, member
                    queued += 1
                    for axis in range(3):
                        put_row(gradients, member, row(fit, axis + 1, 4), 3 * axis)
    return partners


@inline
def _patch_of(around: Grid, own: int, members: np.ndarray, squares: np.ndarray) -> int:
    """A point and then its nearest neighbours."""
    count = nearest_to(around, row(around[4], own), members, squares)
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
