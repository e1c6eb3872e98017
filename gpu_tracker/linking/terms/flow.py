"""The flow: the step that a particle at a place is expected to take.

It is either one vector for the whole view, or a local fit to the last confident steps. Whichever
predicts the newest steps better is used.
"""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...compiled.robust import middle
from ...specs.kalman import FLOW, SPREAD
from ...specs.records import record_of
from ..geometry import affine
from ..geometry.grid import Grid, grid_of, nearest_to, radius_for, spacing_for
from ..geometry.vectors import (
    Record,
    Vector,
    minus,
    plus,
    put,
    put_row,
    row,
    squared,
    vector,
)
from ..mechanisms import Mechanism, uses

STATE = record_of(
    ("uniform", float, 3),
    ("weight", float),  # steps behind it
    ("scatter", float),  # their mean square about it
    ("is_local", np.bool_),
    ("local_gain", float),  # in log variance, over the uniform flow
    ("local_noise", float),  # variance of a step about its neighbours' of the same flow
    ("from_start", np.bool_),  # the samples are still those of a start with no history
    ("samples", np.int64),
    ("cursor", np.int64),
)
STEP, PARTICLE, COLUMNS = 3, 6, 7  # of a sample, after the place where it began
_NEIGHBOURS, _NEAREST = 12, 4  # samples in a fit, and those among which its first is chosen
_OTHER_FLOW = 14.0  # squared standard deviations from a fit, beyond which a sample is left out
_TRIED = 48  # samples on which the two flows are compared
_TAKEN_UP, _DROPPED = 0.25, 0.05  # local gains; they differ so that the choice does not flicker
_MEMORY = 1000.0  # steps


@inline
def reset(flow: Record, step: Vector, variance: float, dimensions: int) -> None:
    put(flow.uniform, step)
    flow.weight, flow.scatter, flow.local_noise = 2.0, dimensions * variance, variance
    flow.is_local, flow.local_gain, flow.samples, flow.cursor = False, 0.0, 0, 0
    flow.from_start = True


@inline
def store(flow: Record, samples: np.ndarray, particle: int, place: Vector, step: Vector) -> None:
    samples[flow.cursor, PARTICLE] = particle
    put_row(samples, flow.cursor, place)
    put_row(samples, flow.cursor, step, STEP)
    flow.cursor = flow.cursor + 1 if flow.cursor + 1 < len(samples) else 0
    flow.samples = min(flow.samples + 1, len(samples))


@inline
def follow(flow: Record, scene: Record, step: Vector) -> None:
    """Move the uniform flow towards a step, and hardly at all towards an odd one."""
    off = minus(step, vector(flow.uniform))
    weight = 1 / (1 + squared(off) / (4 * flow.scatter))
    flow.weight = min(flow.weight + weight, _MEMORY)
    put(flow.uniform, plus(vector(flow.uniform), off, weight / flow.weight))
    flow.scatter += (min(squared(off), 9 * flow.scatter) - flow.scatter) / (flow.weight + 1)
    flow.scatter = max(flow.scatter, 1e-12 * scene.spacing**2)


@jit
def field_of(flow: Record, scene: Record, samples: np.ndarray) -> Grid:
    count = min(flow.samples, 3 * scene.count)  # older ones lie on the same paths
    spacing = spacing_for(count, scene.count, scene.spacing, scene.dimensions)
    cell = radius_for(1.3 * _NEIGHBOURS, spacing, scene.dimensions)
    return grid_of(samples[: flow.samples], cell, scene.dimensions)


@jit
def look_up(
    flow: Record,
    scene: Record,
    samples: np.ndarray,
    tracks: np.ndarray,
    calm: float,
    out: np.ndarray,
) -> None:
    """Write the local flow at each track, and how much less sure it is than a `calm` variance."""
    field, room = field_of(flow, scene, samples), _room()
    for at, track in enumerate(tracks):
        step, scatter = _local(flow, scene, field, float(track.particle), vector(track.place), room)
        out[FLOW, at], out[FLOW + 1, at], out[FLOW + 2, at] = step
        if uses(scene, Mechanism.FLOW_SPREAD):
            out[SPREAD, at] = max((1 + scatter / calm) / 2, 1.0)


@jit
def _room() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty(_NEIGHBOURS, np.int32), np.empty(_NEIGHBOURS), np.empty(affine.SHAPE)


@jit_no_alloc
def _local(
    flow: Record, scene: Record, field: Grid, particle: float, place: Vector, room: tuple
) -> tuple[Vector, float]:
    """The flow that most of the nearest samples of other particles share, and their variance."""
    (found, squares, fit), samples, count = room, field.points, 0
    for at in range(nearest_to(field, place, found, squares)):
        found[count], squares[count] = found[at], squares[at] + 1e-6 * scene.spacing**2
        count += samples[found[at], PARTICLE] != particle
    if count == 0:
        return vector(flow.uniform), 0.0
    medoid, least = 0, np.inf
    for one in range(min(_NEAREST, count)):
        distance, step = 0.0, row(samples, found[one], STEP)
        for other in range(min(2 * _NEAREST, count)):
            apart = math.sqrt(squared(minus(row(samples, found[other], STEP), step)))
            distance += apart / (squares[other] + squares[min(2, count - 1)])
        if distance < least:
            medoid, least = one, distance
    affine.begin(fit, row(samples, found[medoid], STEP), 100 * scene.spacing**2, affine.GRADIENT)
    for turn in range(-1, count):
        one = medoid if turn < 0 else turn
        if turn != medoid:
            away = minus(row(samples, found[one]), place)
            step, variance = affine.predict(fit, away)
            variance += (
                flow.local_noise + (affine.CURVATURE * squares[one] / 2 / scene.spacing) ** 2
            )
            miss = minus(row(samples, found[one], STEP), step)
            if squared(miss) < _OTHER_FLOW * variance:
                affine.correct(fit, away, miss, variance)
    scatter, nearest = 0.0, min(count, _NEAREST + 2)
    for one in found[:nearest]:
        miss = minus(
            row(samples, one, STEP), affine.predict(fit, minus(row(samples, one), place))[0]
        )
        scatter += min(squared(miss), 20 * flow.local_noise)  # a second flow is no noise
    return affine.step_of(fit), scatter / nearest / scene.dimensions


@jit
def compare(flow: Record, scene: Record, samples: np.ndarray, newest: int, anew: bool) -> float:
    """Choose a flow by the `newest` samples, and give the variance of a step about it."""
    field, room, newest = field_of(flow, scene, samples), _room(), min(newest, flow.samples)
    count = min(newest, _TRIED * (4 if anew else 1))
    tried, likest = np.empty(count, np.int64), np.empty(count)
    for number in range(count):
        at = tried[number] = (flow.cursor - 1 - number * newest // count) % len(samples)
        likest[number], others = scene.spacing**2, 0
        for near in room[0][: nearest_to(field, row(samples, at), room[0], room[1])]:
            if samples[near, PARTICLE] != samples[at, PARTICLE] and others < _NEAREST:
                unlike = squared(minus(row(samples, near, STEP), row(samples, at, STEP)))
                likest[number], others = min(likest[number], unlike), others + 1
    # From the median of the likest of four Gaussian steps to their variance.
    noise = middle(likest) * (1.5 if scene.dimensions == 2 else 0.5)
    flow.local_noise, local, uniform = max(noise, 1e-6 * scene.spacing**2), 0.0, 0.0
    for at in tried:
        step = row(samples, at, STEP)
        fitted = _local(flow, scene, field, samples[at, PARTICLE], row(samples, at), room)[0]
        local += math.log(squared(minus(step, fitted)) + flow.local_noise / 10)
        uniform += math.log(squared(minus(step, vector(flow.uniform))) + flow.local_noise / 10)
    weight = 1.0 if anew else count / (count + _TRIED / 2)
    flow.local_gain += weight * ((uniform - local) / (count + 4) - flow.local_gain)
    flow.is_local = flow.local_gain > (_DROPPED if flow.is_local else _TAKEN_UP)
    flow.is_local &= uses(scene, Mechanism.LOCAL_FLOW)
    # The geometric mean of a chi-square is about 0.9 under its mean.
    return math.exp((local if flow.is_local else uniform) / count) / (scene.dimensions - 0.9)
