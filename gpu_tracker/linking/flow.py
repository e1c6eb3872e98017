"""The flow as a field: the last sure steps, each at the place where it began.

Where one flow for the whole view predicts as well, that is used, which is quicker and steadier.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..compiled.robust import middle
from . import affine
from .grid import Grid, grid_of, nearest_to, radius_for, spacing_for
from .vectors import Record, Vector, minus, plus, put, put_row, row, squared, vector

NEIGHBOURS = 12
STEP, PARTICLE, COLUMNS = 3, 6, 7  # of a sample, after its place
_ANCHORS, _TRIED = 4, 48
_LOCAL, _UNIFORM = 0.25, 0.05  # gains, in log variance, at which the field is taken up and dropped
_MEMORY = 1000.0  # steps behind the uniform flow


@inline
def store(model: Record, samples: np.ndarray, particle: int, place: Vector, step: Vector) -> None:
    samples[model.cursor, PARTICLE] = particle
    put_row(samples, model.cursor, place)
    put_row(samples, model.cursor, step, STEP)
    model.cursor = model.cursor + 1 if model.cursor + 1 < len(samples) else 0
    model.samples = min(model.samples + 1, len(samples))


@jit
def field_of(model: Record, samples: np.ndarray) -> Grid:
    spacing = spacing_for(
        min(model.samples, 3 * model.count), model.count, model.spacing, model.dimensions
    )
    cell = radius_for(1.3 * NEIGHBOURS, spacing, model.dimensions)
    return grid_of(samples[: model.samples], cell, model.dimensions)


@jit
def scratch() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return np.empty(NEIGHBOURS, np.int32), np.empty(NEIGHBOURS), np.empty((4, 7))


@jit_no_alloc
def flow_at(
    model: Record, field: Grid, particle: float, place: Vector, room: tuple[np.ndarray, ...]
) -> tuple[Vector, float]:
    """The flow that most of the nearest samples share, and their variance about it.

    The particle's own samples are left out.
    """
    (found, squares, fit), samples = room, field[4]
    count = 0
    for at in range(nearest_to(field, place, found, squares)):
        found[count], squares[count] = found[at], squares[at] + 1e-6 * model.spacing**2
        count += samples[found[at], PARTICLE] != particle
    if count == 0:
        return vector(model.flow), 0.0
    anchor, least = 0, np.inf
    for one in range(min(_ANCHORS, count)):
        discord, step = 0.0, row(samples, found[one], STEP)
        for other in range(min(2 * _ANCHORS, count)):
            apart = math.sqrt(squared(minus(row(samples, found[other], STEP), step)))
            discord += apart / (squares[other] + squares[min(2, count - 1)])
        if discord < least:
            anchor, least = one, discord
    affine.begin(fit, row(samples, found[anchor], STEP), 100 * model.spacing**2, affine.GRADIENT)
    for turn in range(-1, count):
        one = anchor if turn < 0 else turn
        if turn == anchor:
            continue
        away = minus(row(samples, found[one]), place)
        step, variance = affine.predict(fit, away)
        variance += model.field_noise + (affine.CURVATURE / 2 * squares[one] / model.spacing) ** 2
        miss = minus(row(samples, found[one], STEP), step)
        if squared(miss) < 14 * variance:
            affine.correct(fit, away, miss, variance)
    # The limit keeps a second flow at the same place from counting as noise.
    scatter, nearest = 0.0, min(count, _ANCHORS + 2)
    for one in range(nearest):
        step = affine.predict(fit, minus(row(samples, found[one]), place))[0]
        scatter += min(squared(minus(row(samples, found[one], STEP), step)), 20 * model.field_noise)
    return row(fit, 0, 4), scatter / nearest / model.dimensions


@jit
def try_field(model: Record, samples: np.ndarray, newest: int) -> float:
    """Decide between the field and the uniform flow, by how they predict the newest samples.

    Gives the variance of a step about the winner.
    """
    field, room = field_of(model, samples), scratch()
    count = min(newest, model.samples, _TRIED * (4 if model.afresh else 1))
    local = uniform = 0.0
    newest, likest = min(newest, model.samples), np.empty(count)
    for number in range(count):
        at = (model.cursor - 1 - number * newest // count) % len(samples)
        likest[number] = model.spacing**2
        others = 0
        for near in room[0][: nearest_to(field, row(samples, at), room[0], room[1])]:
            if samples[near, PARTICLE] != samples[at, PARTICLE] and others < 4:
                unlike = squared(minus(row(samples, near, STEP), row(samples, at, STEP)))
                likest[number], others = min(likest[number], unlike), others + 1
    model.field_noise = max(
        middle(likest) * (1.5 if model.dimensions == 2 else 0.5), 1e-6 * model.spacing**2
    )
    floor = 0.1 * model.field_noise
    for number in range(count):
        at = (model.cursor - 1 - number * newest // count) % len(samples)
        step = row(samples, at, STEP)
        local += math.log(
            squared(
                minus(step, flow_at(model, field, samples[at, PARTICLE], row(samples, at), room)[0])
            )
            + floor
        )
        uniform += math.log(squared(minus(step, vector(model.flow))) + floor)
    weight = 1.0 if model.afresh else count / (count + _TRIED / 2)
    model.local_gain += weight * ((uniform - local) / (count + 4) - model.local_gain)
    model.local = model.local_gain > (_UNIFORM if model.local else _LOCAL)
    return math.exp((local if model.local else uniform) / max(count, 1)) / (model.dimensions - 0.9)


@inline
def follow(model: Record, step: Vector) -> None:
    """Move the uniform flow towards a step, and hardly at all towards an odd one."""
    off = minus(step, vector(model.flow))
    weight = 1 / (1 + squared(off) / (4 * model.scatter))
    model.flow_weight = min(model.flow_weight + weight, _MEMORY)
    put(model.flow, plus(vector(model.flow), off, weight / model.flow_weight))
    model.scatter += (min(squared(off), 9 * model.scatter) - model.scatter) / (
        model.flow_weight + 1
    )
    model.scatter = max(model.scatter, 1e-12 * model.spacing**2)


@inline
def flowing(model: Record) -> bool:
    """Whether the particles share a direction, as on a belt."""
    return squared(vector(model.flow)) > 3 * model.scatter


@inline
def is_large(model: Record, shift: Vector) -> bool:
    """Whether it stands out from the steps' own scatter. A smaller one may be the flow's error."""
    return squared(shift) > 16 * model.scatter
