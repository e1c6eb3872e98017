"""Each term learns from a frame's links. The tracks stay as they are."""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...specs.kalman import AGE, ELAPSED, FLOW, ORIGIN, SPREAD
from ..frame import Association, Points, Prediction
from ..geometry.vectors import (
    Record,
    Vector,
    between,
    column,
    minus,
    row,
    scaled,
    vector,
)
from ..mechanisms import Mechanism, uses
from ..terms import birth, detection, division, far_steps, features, flow, motion, overlap, view
from ..terms.scene import is_unbroken
from .model import Model

_ROUNDS = 3  # in which a young model learns from a frame before it links it
_SURE = 0.6  # confidence of a link that the flow and the features learn from
_COMPARED = 16  # frames from one comparison of the two flows to the next
_LARGE = 2000  # points, among which a uniform flow needs no fresh samples


@jit_no_alloc
def warm_up_passes(model: Model) -> int:
    """A large frame whose links are nearly all confident needs none."""
    due, model.viewpoint.warm_up_passes = (
        model.viewpoint.warm_up_passes > 0,
        max(model.viewpoint.warm_up_passes - 1, 0),
    )
    is_clear = model.viewpoint.confident > 0.9 and model.scene.count > _LARGE / 2
    return _ROUNDS * (due and not is_clear and uses(model.scene, Mechanism.WARM_UP))


@jit
def learn(
    model: Model,
    tracks: np.ndarray,
    predicted: Prediction,
    points: Points,
    links: Association,
    final: bool,
) -> None:
    """A warm-up pass, which is not `final`, has less weight and stores no examples."""
    scene, weight, learned = model.scene, 1.0 if final else 1 / _ROUNDS, model.motion.learned
    if len(tracks) and model.viewpoint.survival == 1:
        detection.learn(model.detection, scene.frames, predicted.groups, links.seen, weight)
        birth.learn(model.birth, scene, model.flow, points.places, links.born, weight)
        if len(points.kinds):
            odds = model.detection.odds
            features.learn_kinds(
                model.features, tracks, predicted, points.kinds, links, odds, weight
            )
        overlap.learn(model.overlap, points.overlaps, links, weight)
        _learn_steps(model, tracks, predicted.inputs, points, links, final)
        if final:
            birth.learn_places(model.birth, scene, points.places, links.born)
            birth.learn_grades(model.birth, scene, tracks, points.grades, links)
            far_steps.learn(model.far_steps, scene, tracks, predicted, links)
            division.doubt_links(model, predicted, points, links)
        else:
            model.motion.learned = model.motion.fitted = min(learned, model.motion.learned)
    if final:
        view.conclude(model.viewpoint, scene)


@inline
def step_of(scene: Record, inputs: np.ndarray, track: int, place: Vector) -> tuple[Vector, Vector]:
    """A track's step to a place, and that less the flow, in units of the calm wander."""
    way = between(column(inputs, ORIGIN, track), place, scene.period)
    step = scaled(way, 1 / inputs[ELAPSED, track])
    return step, scaled(
        minus(step, column(inputs, FLOW, track)), 1 / math.sqrt(inputs[SPREAD, track])
    )


@jit
def _learn_steps(
    model: Model,
    tracks: np.ndarray,
    inputs: np.ndarray,
    points: Points,
    links: Association,
    final: bool,
) -> None:
    scene, moves, field = model.scene, model.motion, model.flow
    anew, samples = view.is_fresh(model.viewpoint, scene), model.samples
    compares = scene.frames - model.viewpoint.started < 3 or scene.frames % _COMPARED == 0
    stores = anew or (final and (compares or field.is_local or scene.count < _LARGE))
    if anew:  # the frame's own confident links are a better field than the start's
        field.samples = field.cursor = 0
    # A settled model needs few examples.
    settled = (
        moves.learned >= motion.EXAMPLES and model.viewpoint.fit >= 0.8 * model.viewpoint.usual_fit
    )
    wanted = (
        min(max(scene.count // 16, 8), motion.EXAMPLES // 32) if settled else motion.EXAMPLES // 2
    )
    stride, due, stored = -(-scene.count // wanted), 0, 0
    for at in range(len(tracks)):
        point, age = links.matches[at], int(inputs[AGE, at])
        moves.links += final and point >= 0
        # First steps are rare in a settled scene, so most of them are taken.
        is_example = at >= due or (age == 0 and moves.learned % 4 > 0)
        if point < 0 or not (stores or is_example):
            continue
        track = tracks[at]
        step, residual = step_of(scene, inputs, at, row(points.places, point))
        is_sure = is_unbroken(scene, track) and links.confidence[at] > _SURE
        if is_sure and stores:
            flow.store(field, samples, track.particle, vector(track.place), step)
            stored += 1
        # Doubtful links count too, or a noise that is too narrow would never widen.
        if is_example and (is_unbroken(scene, track) or moves.links < 10):
            motion.remember(moves, track, age, residual, minus(step, vector(track.step)))
            flow.follow(field, scene, step)
            if is_sure and len(points.features) and uses(scene, Mechanism.FEATURES):
                features.learn(model.features, track, points.features, point)
            due = at + stride if at >= due else due
    field.from_start = False
    births, odds = birth.usual_density(model.birth, scene), model.detection.odds
    motion.refit(moves, scene, (births / odds[0], births / odds[detection.ESTABLISHED]))
    if compares and stored:
        was_local = field.is_local
        flow.compare(field, scene, samples, stored, anew)
        if field.is_local != was_local:  # the examples were measured from another flow
            moves.learned = moves.fitted = 0
