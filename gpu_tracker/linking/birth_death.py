"""What it costs a track to go unseen and a point to start a track, learned by counting.

Both depend on the place: tracks start within a step of an edge, and end when they are due past one.
Links count by their probability, so links that chance would explain do not make more of their kind
likely. That is how gaps are earned: a missed track is hardly expected back until some have come
back.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from .flow import flowing
from .model import GROUPS
from .vectors import Record, Vector, dot, put_row, row, squared, vector

# Three groups by a track's detections, times five by its missed frames. Then those past an edge.
_LONG_MISSED, LEAVING, LEFT, EXPIRED = 14, 15, 16, 17
_PRIOR = np.array(
    [*[[1, 9], [9.9, 0.1], [9.9, 0.1], [9.9, 0.1], [9.95, 0.05]] * 3, [3, 7], [9.9, 0.1], [1, 0]]
)
_MEMORY = 2000.0  # tracks or points behind a rate
_FORGETTING = 0.99  # in a frame
_STEP_MARGIN = 1.15


@jit_no_alloc
def widen_view(model: Record, points: np.ndarray) -> None:
    """The view is the box of all points seen so far, and along a flow their two ends."""
    for axis in range(model.dimensions):
        low, high = model.box[0, axis], model.box[1, axis]
        for point in range(len(points)):
            low, high = min(low, points[point, axis]), max(high, points[point, axis])
        model.box[0, axis], model.box[1, axis] = low, high
    if not (model.started and flowing(model)):
        return
    first, last = row(model.ends, 0), row(model.ends, 1)
    if _along(model, first) > _along(model, last):  # the flow has turned round
        first, last = last, first
    low, high = _along(model, first), _along(model, last)
    known = high
    for point in range(len(points)):
        along = _along(model, row(points, point))
        if not along >= low:
            first, low = row(points, point), along
        if not along <= high:
            last, high = row(points, point), along
    put_row(model.ends, 0, first)
    put_row(model.ends, 1, last)
    # While the first particles are still crossing the view, its end is not yet known.
    model.end_known = high <= known + 0.5


@inline
def _along(model: Record, place: Vector) -> float:
    """In steps of the flow."""
    return dot(place, vector(model.flow)) / squared(vector(model.flow))


@inline
def group_of(model: Record, track: Record, expected: Vector) -> int:
    """Young tracks are often clutter, and tracks already missed are often gone."""
    missed, leaving = model.frame - 1 - track.frame, False
    if missed > model.max_gap:
        return EXPIRED
    missed *= track.frame != model.previous  # a frame with no points at all was not looked at
    for axis in range(model.dimensions):
        outside = expected[axis] < model.box[0, axis] or expected[axis] > model.box[1, axis]
        leaving |= outside and model.period[axis] == 0
    if model.end_known and flowing(model) and squared(vector(model.period)) == 0:
        leaving |= _along(model, expected) > _along(model, row(model.ends, 1)) - 0.1
    if leaving:
        return LEFT if missed else LEAVING
    return (min(track.hits, 3) - 1) * 5 + (missed if missed < 3 else 3 if missed < 8 else 4)


@jit
def death_costs(model: Record, groups: np.ndarray) -> np.ndarray:
    """Minus the log odds of a miss, so that a pair costs its negative log density alone."""
    by_group, costs = np.empty(GROUPS), np.empty(len(groups))
    most = min(model.survival / (1.001 - model.survival), 200.0)
    for group in range(EXPIRED):
        odds = (model.tally[group, 1] + _PRIOR[group, 1]) / (
            model.tally[group, 0] + _PRIOR[group, 0]
        )
        by_group[group] = math.log(max(min(odds, most), 1e-3))
    by_group[EXPIRED] = -np.inf
    for track in range(len(groups)):
        costs[track] = by_group[np.uint64(groups[track])]
    return costs


@jit
def birth_costs(model: Record, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minus the log density of births at each point, and whether it lies where particles enter."""
    costs, entering = np.empty(len(points)), np.zeros(len(points), np.bool_)
    inside = (model.births[0, 0] + 0.5) / (model.births[0, 1] + 10)
    edge = (model.births[1, 0] + 3 * inside + 0.5) / (model.births[1, 1] + 4)
    usual = -math.log(max(inside, 1 - model.survival) * model.density)
    entry = -math.log(max(edge, 1 - model.survival) * model.density)
    if flowing(model) and squared(vector(model.period)) == 0:
        first = _along(model, row(model.ends, 0)) + _STEP_MARGIN
        for point in range(len(points)):
            entering[point] = _along(model, row(points, point)) < first
    else:
        for axis in range(model.dimensions):
            margin = 2 * math.sqrt(model.first_steps[axis]) * (model.period[axis] == 0)
            low, high = model.box[0, axis] + margin, model.box[1, axis] - margin
            for point in range(len(points) if low < high else 0):
                entering[point] |= (points[point, axis] < low) | (points[point, axis] > high)
    for point in range(len(points)):
        costs[point] = entry if entering[point] else usual
    return costs, entering


@jit_no_alloc
def count_rates(
    model: Record, groups: np.ndarray, seen: np.ndarray, entering: np.ndarray, born: np.ndarray
) -> None:
    """`seen` and `born` are each track's and each point's probability."""
    for group in range(GROUPS):
        kept = min(_FORGETTING, _MEMORY / (model.tally[group, 0] + model.tally[group, 1] + 1))
        model.tally[group, 0] *= kept
        model.tally[group, 1] *= kept
    for zone in range(2):
        kept = min(_FORGETTING, _MEMORY / (model.births[zone, 1] + 1))
        model.births[zone, 0] *= kept
        model.births[zone, 1] *= kept
    # Where particles stay dark for long, those that have appeared so far were there all along.
    if model.frames == model.max_gap + 2 and model.tally[_LONG_MISSED, 1] > 3:
        model.births[0, 0] = model.births[1, 0] = 0
    # So many would only be forgotten again. Each frame takes others.
    stride = 1 + len(groups) // int(_MEMORY)
    for track in range(model.frames % stride, len(groups), stride):
        # A newborn fills the place that an ended cell has left, so only sure returns count fully.
        chance = seen[track] ** 2 if groups[track] % 5 else seen[track]
        model.tally[groups[track], 0] += 1 - chance
        model.tally[groups[track], 1] += chance
    for point in range(model.frames % stride, len(entering), stride):
        model.births[np.int64(entering[point]), 0] += born[point]
        model.births[np.int64(entering[point]), 1] += 1
