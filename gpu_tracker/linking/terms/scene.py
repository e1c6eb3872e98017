"""What all terms share: the clock, the points' spacing, and the box that they lie in."""

import math

import numpy as np

from ...compiled import inline, jit
from ...config.sections.linking import Link
from ...specs.records import record_of
from ..frame import Points
from ..geometry.spacing import spacing_of
from ..geometry.vectors import (
    Record,
    Vector,
    between,
    minus,
    row,
    squared,
    vector,
)

STATE = record_of(
    ("dimensions", np.int64),
    ("period", float, 3),
    ("scale", float, 3),  # by which each axis was multiplied, to make them alike
    ("max_step", float),
    ("without", np.int64),  # a `Mechanism`, or 0
    ("frames", np.int64),  # that had points
    ("frame", np.int64),
    ("earlier", np.int64, 3),  # the last frames with points before this one, latest first
    ("time", float),
    ("elapsed", float, 2),  # since the last such frame, and between that and the one before
    ("count", np.int64),
    ("measured_at", np.int64),  # the count of points when the spacing was measured
    ("spacing", float),
    ("density", float),
    ("box", float, (2, 3)),  # of all points so far
    ("links", float, 2),  # so far: their count, and their summed cost
)
SIDES = 6
CONFIDENT = 3.0  # times the points' own density: a link above it is better than chance
_REMEASURED = 16  # frames; or sooner if the count changes by a quarter
_LONE_SPACING = 100  # steps; a lone particle is taken to have this much room


def begin(scene: Record, link: Link, dimensions: int) -> None:
    scene["dimensions"], scene["period"], scene["scale"] = dimensions, link.periods(dimensions), 1
    scene["max_step"], scene["spacing"], scene["density"] = link.max_step or math.inf, 1, 1
    scene["box"] = [[math.inf], [-math.inf]]
    reset_for_restart(scene)


def reset_for_restart(scene: Record) -> None:
    """No frame and no link lies behind it."""
    scene["frame"], scene["links"] = np.iinfo(np.int64).min, 0


@jit
def follow_points(scene: Record, tracks: np.ndarray, points: Points) -> None:
    places, earlier = points.places, scene.earlier
    earlier[2], earlier[1], earlier[0] = earlier[1], earlier[0], scene.frame
    scene.elapsed[1], scene.elapsed[0] = scene.elapsed[0], points.time - scene.time
    scene.frame, scene.time, scene.count = points.frame, points.time, len(places)
    scene.frames += 1
    for axis in range(scene.dimensions):
        low, high = scene.box[0, axis], scene.box[1, axis]
        for point in range(len(places)):
            low, high = min(low, places[point, axis]), max(high, places[point, axis])
        scene.box[0, axis], scene.box[1, axis] = low, high
    if 4 * abs(scene.count - scene.measured_at) > scene.count or scene.frames % _REMEASURED == 0:
        spacing = spacing_of(places, scene.dimensions)
        if spacing < np.inf:
            weight = scene.count / (scene.count + 10) if scene.measured_at else 1.0
            scene.spacing = scene.spacing ** (1 - weight) * spacing**weight
            scene.measured_at = scene.count
        elif scene.measured_at == 0 and len(tracks):
            way = math.sqrt(squared(minus(row(places, 0), vector(tracks[0].place))))
            step = scene.max_step / 10 if scene.max_step < np.inf else way / scene.elapsed[0]
            known = scene.spacing if scene.frames > 2 or step == 0 else 0.0
            scene.spacing = max(_LONE_SPACING * step, known)
        scene.density = scene.spacing**-scene.dimensions


@inline
def is_unbroken(scene: Record, track: Record) -> bool:
    """Whether it was seen in the last frame that had any point."""
    return track.frame == scene.earlier[0]


@inline
def side_of(scene: Record, place: Vector, margin: float) -> int:
    """The side of the box that a place is farthest beyond, from 1 to `SIDES`; or 0 inside."""
    side, farthest = 0, -margin
    for axis, value in enumerate(place):
        if axis < scene.dimensions and scene.period[axis] == 0:
            below, above = scene.box[0, axis] - value, value - scene.box[1, axis]
            if max(below, above) > farthest:
                side, farthest = 1 + 2 * axis + (above > below), max(below, above)
    return side


@inline
def is_within_reach(scene: Record, start: Vector, end: Vector, time: float) -> bool:
    """By `link.max_step`, in the input's own units."""
    x, y, z = between(start, end, scene.period)
    move = squared((x / scene.scale[0], y / scene.scale[1], z / scene.scale[2]))
    return move <= (scene.max_step * time) ** 2


@inline
def reach_of(scene: Record, time: float) -> float:
    """The farthest that `link.max_step` allows along any axis."""
    return scene.max_step * time * max(scene.scale[0], scene.scale[1], scene.scale[2])


@inline
def confident_cost(scene: Record) -> float:
    return -math.log(CONFIDENT * scene.density)


def evidence_of(scene: Record) -> float:
    """The log likelihood ratio of all links so far, against chance ones."""
    count, cost = scene["links"]
    return float(-cost - count * math.log(scene["density"]))


def evidence_gain(scene: Record, other: Record) -> float:
    """The log likelihood ratio of two linkings, with half the mean evidence taken off each link.

    Chance links have some evidence too, since each is the best of several.
    """
    (count, cost), (counted, paid) = scene["links"], other["links"]
    bar = (paid / max(counted, 1) - math.log(other["density"])) / 2
    return float((count * bar - cost) / max(counted * bar - paid, 1.0))
