"""Move the tracks and their filters on to a frame, and give its rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...compiled import inline, jit, python_or_compiled
from ...specs.kalman import AGE, ELAPSED, ORIGIN
from ..detector_scores import DOUBLE
from ..diagnostics import note_frame
from ..frame import Association, Points, Prediction
from ..geometry.vectors import (
    Record,
    Vector,
    between,
    column,
    minus,
    plus,
    put,
    put_row,
    row,
    scaled,
    squared,
    vector,
)
from ..terms import features, motion
from ..terms.birth import usual_density
from ..terms.merger import is_gone, share_blobs
from ..terms.scene import confident_cost, is_unbroken, side_of
from ..terms.view import is_renewed_again
from ..tracks import carry, sources_of
from .filters import correct
from .learning import step_of
from .model import Model
from .repairs import ALONE, repairs_for

VELOCITY, STEP, CONFIDENCE, SCORE, ROWS = 0, 3, 6, 7, 8  # of the output, with a column a point
_MISS = 2.0  # what a missed frame takes off a track's score
_WORTH_WAITING = 0.1  # odds of a link at the very place where a missed track is expected
_RETURNING = 0.002  # the least odds of a return in a frame, at which all missed tracks wait
_SCOUTS = 32  # tracks that wait even so, or longer gaps could never be learned


class Table(NamedTuple):
    tracks: np.ndarray
    spare: np.ndarray
    """Room for the tracks after this frame."""
    next_particle: int
    counts: np.ndarray
    """The diagnostics'."""
    merges: bool


@python_or_compiled
def update(
    model: Model,
    table: Table,
    filters: Any,
    predicted: Prediction,
    points: Points,
    links: Association,
) -> tuple[Any, ...]:
    """The tracks' sources, the next id, the points' ids and rows, repairs and shared blobs."""
    repairs = repairs_for(model, table.tracks, predicted, links)
    sources, places, shared, next_particle = _advance(
        model, table, predicted, points, links, repairs
    )
    seen = _for_filters(
        model.scene, predicted.inputs, sources, places if len(shared) else links.places
    )
    velocities = correct(filters, model.plan, predicted.inputs, sources, seen)
    particles, rows = _output_rows(
        model, table, predicted, points, links, sources, len(places), velocities
    )
    now = points.frame, points.time, len(points.bounds) > 0
    note_frame(
        table.counts,
        table.tracks,
        links.matches,
        sources,
        places,
        rows[CONFIDENCE],
        now,
    )
    # Python is slow to receive an array of records, and most frames have none.
    rare = repairs if len(repairs) else None, (shared, places) if len(shared) else None
    return sources, next_particle, particles, rows, rare[0], rare[1]


@jit
def _advance(
    model: Model,
    table: Table,
    predicted: Prediction,
    points: Points,
    links: Association,
    repairs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    scene, tracks, places, shared = model.scene, table.tracks, points.places, np.empty(0, np.int64)
    if table.merges and len(points.particles) == 0:
        places, shared = share_blobs(scene, tracks, predicted, points, links)
    waiting, scouts = np.zeros(len(tracks), np.bool_), _SCOUTS + scene.count // 16
    for at in range(len(tracks) - 1, -1, -1):  # the longest missed come first
        if links.matches[at] >= 0 or is_renewed_again(model.viewpoint):
            continue
        gone = table.merges and is_gone(row(predicted.expected, at), points.bounds)
        if not gone and _may_return(model, tracks[at], predicted, at):
            waiting[at] = _is_expected(model, tracks[at], predicted.groups[at])
            if not waiting[at] and scouts and tracks[at].hits > 1:
                waiting[at], scouts = True, scouts - 1
    sources, when = sources_of(links.matches, len(places), waiting), (scene.frame, scene.time)
    ids = points.particles
    next_particle = carry(
        tracks, table.spare, sources, places, points.kinds, ids, when, table.next_particle
    )
    # A link to a daughter is no sign of a poor recording.
    table.counts[0].doubt -= model.division.doubt
    model.division.doubt = 0.0
    for repair in repairs:
        if repair.new_particle == ALONE:
            repair.new_particle, next_particle = next_particle, next_particle + 1
        table.counts[0].doubt -= repair.gain
    return sources, places, shared, next_particle


@inline
def _may_return(model: Model, track: Record, predicted: Prediction, at: int) -> bool:
    """Up to `link.max_gap`. Without one, for as long as a point could still be linked to it."""
    scene, variances, rates = model.scene, model.motion.variances, model.detection
    if track.hits == 1 and is_unbroken(scene, track):  # a line may still begin with it
        return True
    if track.hits == 0 or scene.frame - track.frame > rates.max_gap:
        return False
    if is_unbroken(scene, track) or not rates.learns_gap:
        return True
    dt = predicted.inputs[ELAPSED, at] + 1
    variance = dt * variances[motion.WANDER]
    if track.age:
        variance = min(variance, dt**3 / 2 * variances[motion.FLIGHT])
    if side_of(scene, row(predicted.expected, at), -3 * math.sqrt(variance)):
        return False
    peak = (2 * math.pi * variance) ** (-scene.dimensions / 2)
    odds = max(rates.hope[predicted.groups[at]], _RETURNING)
    return odds * peak / usual_density(model.birth, scene) > _WORTH_WAITING


@inline
def _is_expected(model: Model, track: Record, group: int) -> bool:
    """Whether tracks of its group return often enough to be kept open."""
    rates = model.detection
    return not rates.learns_gap or is_unbroken(model.scene, track) or rates.hope[group] > _RETURNING


@jit
def _for_filters(
    scene: Record, inputs: np.ndarray, sources: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Where axes wrap, each point's image that is nearest to its track."""
    if squared(vector(scene.period)) == 0:
        return places
    images = np.empty_like(places)
    for slot in range(len(places)):
        origin = column(inputs, ORIGIN, sources[slot]) if sources[slot] >= 0 else row(places, slot)
        put_row(images, slot, plus(origin, between(origin, row(places, slot), scene.period)))
    return images


@jit
def _output_rows(
    model: Model,
    table: Table,
    predicted: Prediction,
    points: Points,
    links: Association,
    sources: np.ndarray,
    count: int,
    velocities: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """And note the frame in each track."""
    scene, inputs, shifted = model.scene, predicted.inputs, vector(model.viewpoint.shift)
    particles, rows, pending = np.empty(count, np.int64), np.empty((ROWS, count)), 0
    units, limit = (
        (1 / scene.scale[0], 1 / scene.scale[1], 1 / scene.scale[2]),
        confident_cost(scene),
    )
    for slot in range(count, len(sources)):
        track = table.spare[slot]
        put(track.view_shift, plus(vector(track.view_shift), shifted))
        track.score, track.age = track.score - _MISS, inputs[AGE, sources[slot]]
    for slot in range(count):
        track, source = table.spare[slot], sources[slot]
        velocity = step = row(velocities, slot)
        put(track.velocity, velocity)
        features.take(track, points, slot)
        if source >= 0:
            # In the table, a shift of the view is part of a step.
            shift = scaled(plus(vector(track.view_shift), shifted), 1 / inputs[ELAPSED, source])
            step = plus(_note_link(scene, track, inputs, links, source, slot), shift)
            velocity = plus(velocity, shift)
            is_doubtful = track.hits == 2 and links.cost[source] >= limit and not track.tentative
            track.doubtful_start = is_doubtful and is_unbroken(scene, table.tracks[source])
            pending += track.doubtful_start or track.tentative
        elif slot < len(points.grades) and points.grades[slot] == DOUBLE:
            track.hits = 0
        for axis in range(3):
            rows[VELOCITY + axis, slot] = velocity[axis] * units[axis]
            rows[STEP + axis, slot] = step[axis] * units[axis]
        rows[CONFIDENCE, slot] = links.confidence[source] if source >= 0 else np.nan
        particles[slot], rows[SCORE, slot] = track.particle, track.score
    model.far_steps.pending = pending
    return particles, rows


@inline
def _note_link(
    scene: Record, track: Record, inputs: np.ndarray, links: Association, source: int, point: int
) -> Vector:
    """Gives the step."""
    step, residual = step_of(scene, inputs, source, vector(track.place))
    put(track.acceleration, minus(step, vector(track.step)))
    put(track.step, step)
    put(track.flow_residual, residual)
    put(track.view_shift, (0.0, 0.0, 0.0))
    age, cost = track.age if track.tentative else int(inputs[AGE, source]), links.cost[source]
    track.age, track.confidence = min(age + 1, 2), links.confidence[source]
    if cost < np.inf and point < len(links.births):
        track.score += links.births[point] - cost
        scene.links[0], scene.links[1] = scene.links[0] + 1, scene.links[1] + cost
    return step
