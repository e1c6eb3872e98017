"""Birth and clutter: the density of points that no track explains, by place and by grade."""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...compiled.grid import cell_of
from ...specs.records import record_of
from ..detector_scores import DOUBLE
from ..frame import Association, Points
from ..geometry.vectors import Record, Vector, plus, row, vector
from ..mechanisms import Mechanism, uses
from .detection import FORGETTING, MEMORY
from .scene import SIDES, is_unbroken, side_of

_INSIDE = 0
_BUCKETS, _LEVELS = 4096, 3
_MOST_BIRTHS = _BUCKETS / 20  # that are remembered, so that few cells share a bucket
STATE = record_of(
    ("born", float, 1 + SIDES),  # inside, and within a step of each side
    ("points", float, 1 + SIDES),
    ("cell", float),  # the side of the coarsest cells; each level's are a third as wide
    ("by_cell", np.float32, _BUCKETS),  # births, hashed
    ("frames", float),  # behind those
    ("unlinked", float, DOUBLE + 1),  # by grade: the points that do not continue an unbroken track
    ("linked", float, DOUBLE + 1),
)
_PRIOR_RATE, _PRIOR_WORTH = 0.05, 10.0  # births a point, and points that this is worth
_SIDE_WORTH, _SIDE_MEMORY = 4.0, 300.0  # points: behind the prior of a side, and behind its rate
_FREQUENT = 0.005  # births a point, under which their places are not worth looking up
_DOUBLE_ODDS = 1e4  # of being clutter, for the weaker of two boxes on one object
_STEP_MARGIN = 1.15  # steps of the flow from the edge, within which a point may have entered


@inline
def usual_density(birth: Record, scene: Record) -> float:
    rate = birth.born[_INSIDE] + _PRIOR_RATE * _PRIOR_WORTH
    return rate / (birth.points[_INSIDE] + _PRIOR_WORTH) * scene.density


@jit
def birth_costs(
    birth: Record, scene: Record, flow: Record, survival: float, points: Points
) -> np.ndarray:
    """Minus the log density at each point."""
    places, costs, by_zone = points.places, np.empty(len(points.places)), np.empty(1 + SIDES)
    inside = usual_density(birth, scene) / scene.density
    for zone in range(1 + SIDES):
        rate = (birth.born[zone] + _SIDE_WORTH * (inside + _PRIOR_RATE)) / (
            birth.points[zone] + _SIDE_WORTH
        )
        rate = rate if zone else inside
        by_zone[zone] = -math.log(max(rate, 1 - survival) * scene.density)
    for point in range(len(places)):
        costs[point] = by_zone[np.uint64(_zone_of(scene, flow, row(places, point)))]
    if _has_places(birth, scene):
        for point in range(len(places)):
            density = _local_density(birth, scene, row(places, point))
            if density > 0:
                costs[point] = min(costs[point], -math.log(density))
    if len(points.grades) and uses(scene, Mechanism.SCORES):
        by_grade = _grade_costs(birth)
        for point in range(len(places)):
            costs[point] += by_grade[points.grades[point]]
    return costs


@inline
def _zone_of(scene: Record, flow: Record, place: Vector) -> int:
    """The side by which a point may have entered since the last frame, or 0."""
    before = plus(place, vector(flow.uniform), -_STEP_MARGIN)
    margin = 2 * math.sqrt(flow.scatter / scene.dimensions)
    return side_of(scene, before, margin) if uses(scene, Mechanism.ENTERING) else _INSIDE


@inline
def _has_places(birth: Record, scene: Record) -> bool:
    is_frequent = birth.born[_INSIDE] > _FREQUENT * birth.points[_INSIDE]
    return is_frequent and birth.frames > 0 and uses(scene, Mechanism.BIRTH_PLACES)


@inline
def _bucket(place: Vector, side: float, level: int) -> int:
    x, y, z = cell_of(place[0] / side), cell_of(place[1] / side), cell_of(place[2] / side)
    return (x * 73856093 ^ y * 19349663 ^ z * 83492791 ^ level * 2654435761) >> 3 & _BUCKETS - 1


@inline
def _local_density(birth: Record, scene: Record, place: Vector) -> float:
    """In the cell with the highest. Two births are taken off, which chance would explain."""
    density, side = 0.0, birth.cell
    for level in range(_LEVELS):
        births = birth.by_cell[_bucket(place, side, level)] - 2.0
        volume = side * side * (side if scene.dimensions == 3 else 1.0)
        density, side = max(density, births / (birth.frames * volume)), side / 3
    return density


@jit
def _grade_costs(birth: Record) -> np.ndarray:
    """Minus the log ratio of a grade's share among unlinked points to that among linked ones."""
    costs, unlinked, linked = np.empty(DOUBLE + 1), 1.0, 1.0
    for grade in range(DOUBLE):
        unlinked, linked = unlinked + birth.unlinked[grade], linked + birth.linked[grade]
    for grade in range(DOUBLE):
        # Each grade has two unlinked points for a prior, and linked ones in the usual proportion.
        usual = birth.linked[grade] * unlinked / linked
        costs[grade] = -math.log((birth.unlinked[grade] + 2) / (usual + 2))
    costs[DOUBLE] = -math.log(_DOUBLE_ODDS)
    return costs


@jit_no_alloc
def learn(
    birth: Record, scene: Record, flow: Record, places: np.ndarray, born: np.ndarray, weight: float
) -> None:
    """`born` is each point's probability."""
    for zone in range(1 + SIDES):
        # Few points lie by a side, so those are forgotten only as others come.
        kept = min(
            1.0 if zone else FORGETTING,
            (_SIDE_MEMORY if zone else MEMORY) / (birth.points[zone] + 1),
        )
        birth.born[zone] *= kept
        birth.points[zone] *= kept
    stride = 1 + len(places) // int(MEMORY)
    for point in range(scene.frames % stride, len(places), stride):
        zone = _zone_of(scene, flow, row(places, point))
        birth.born[zone] += weight * born[point]
        birth.points[zone] += weight


@jit_no_alloc
def learn_places(birth: Record, scene: Record, places: np.ndarray, born: np.ndarray) -> None:
    if birth.born[_INSIDE] <= _FREQUENT * birth.points[_INSIDE]:
        return
    # The cells stay as they are for as long as they roughly suit the spacing.
    is_fit = scene.spacing / 3 < birth.cell < 3 * scene.spacing and birth.frames > 0
    births = usual_density(birth, scene) / scene.density * len(places)
    if (
        births > _MOST_BIRTHS
    ):  # one frame would fill the buckets and raise the birth rate everywhere
        birth.frames = 0.0
        return
    kept = min(FORGETTING, _MOST_BIRTHS / (birth.frames * births + 1)) if is_fit else 0.0
    birth.cell, birth.frames = birth.cell if is_fit else scene.spacing, birth.frames * kept + 1
    for bucket in range(_BUCKETS):
        birth.by_cell[bucket] *= np.float32(kept)
    for point in range(len(places)):
        for level in range(_LEVELS if born[point] > 0.01 else 0):
            birth.by_cell[_bucket(row(places, point), birth.cell / 3**level, level)] += born[point]


@jit_no_alloc
def learn_grades(
    birth: Record, scene: Record, tracks: np.ndarray, grades: np.ndarray, links: Association
) -> None:
    for grade in grades:
        birth.unlinked[grade] += 1
    for track in range(len(tracks) if len(grades) else 0):
        if links.matches[track] >= 0 and is_unbroken(scene, tracks[track]):
            birth.unlinked[grades[links.matches[track]]] -= 1
            birth.linked[grades[links.matches[track]]] += 1


def reset_for_restart(birth: Record) -> None:
    """For another linker. Particles that were dark at its start will be births too."""
    kept = min(_PRIOR_WORTH / (birth["points"][_INSIDE] + 1), 1)
    birth["born"][_INSIDE] *= kept
    birth["points"][_INSIDE] *= kept
