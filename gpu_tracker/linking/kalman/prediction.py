"""Where each track will be, and the points inside its gate."""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit, python_or_compiled
from ...compiled.simd import FEW
from ...specs.kalman import AGE, ELAPSED, FARTHEST, FLOW, INPUT_ROWS, NEGLIGIBLE, ORIGIN, SPREAD
from ..frame import Points, Prediction
from ..geometry.grid import with_images
from ..geometry.vectors import Record, column, minus, plus, put, put_row, row, squared, vector
from ..pairs import Pairs
from ..terms import birth, detection, flow, motion
from ..terms.scene import follow_points, is_unbroken, reach_of
from ..terms.view import is_fresh
from .filters import gate
from .model import Model

_NEGLIGIBLE = 0.1  # of the points' own density: a mode with a lower peak is left to the tail
_FORGOTTEN = 0.02  # the chance that a flight has lasted, under which its velocity is dropped
_HOPELESS = 0.01  # odds of a link at a mode's peak, under which the same holds


@jit
def observe(model: Model, tracks: np.ndarray, points: Points) -> None:
    follow_points(model.scene, tracks, points)
    put(model.viewpoint.shift, (0.0, 0.0, 0.0))


@python_or_compiled
def predict(model: Model, tracks: np.ndarray, filters: Any, points: Points) -> Prediction:
    inputs, expected, groups, cell = _filter_inputs(model, tracks)
    targets, originals = _targets(model, tracks, expected, points.places)
    pairs = gate(filters, model.plan, inputs, len(tracks), targets, cell)
    return Prediction(inputs, expected, groups, _of_originals(pairs, originals))


@jit
def _filter_inputs(
    model: Model, tracks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Also where each track is most likely, its group, and the side of the gate's cells."""
    scene, count, variances = model.scene, len(tracks), model.motion.variances
    motion.write_plan(model.motion, scene.dimensions, model.plan[0])
    put(model.plan[0].flow, vector(model.flow.uniform))
    detection.find_odds(model.detection)
    inputs = np.empty((INPUT_ROWS, count + -count % FEW))
    expected, groups = np.empty((count, 3)), np.empty(count, np.int8)
    for line in range(INPUT_ROWS):  # the back ends read whole vectors
        value = model.flow.uniform[line - FLOW] if FLOW <= line < FLOW + 3 else 1.0
        for track in range(
            0 if FLOW <= line < FLOW + 3 or line == SPREAD else count, inputs.shape[1]
        ):
            inputs[line, track] = value
    if model.flow.is_local:
        flow.look_up(model.flow, scene, model.samples, tracks, variances[motion.WANDER], inputs)
    least, remembers = _least_heights(model), not is_fresh(model.viewpoint, scene)
    flying, shifted = motion.flying_share(model.motion), vector(model.viewpoint.shift)
    staying = motion.staying_in_flight(model.motion)
    for at in range(count):
        track = tracks[at]
        shift, dt = plus(vector(track.view_shift), shifted), scene.time - track.time
        # Over a gap, a velocity counts only if flights last that long.
        lasting = staying ** (dt - 1) if dt > 1 and not is_unbroken(scene, track) else 1.0
        age = track.age if remembers and lasting > _FORGOTTEN else 0
        origin = plus(vector(track.place), shift)
        velocity = vector(track.velocity) if flies(track, age, flying) else column(inputs, FLOW, at)
        put_row(expected, at, plus(origin, velocity, dt))
        groups[at] = detection.group_of(model.detection, scene, track, row(expected, at))
        inputs[ORIGIN, at], inputs[ORIGIN + 1, at], inputs[ORIGIN + 2, at] = origin
        inputs[ELAPSED, at], inputs[AGE, at], inputs[NEGLIGIBLE, at] = (
            dt,
            age,
            least[np.uint64(groups[at])],
        )
        if age == 0 and dt > 1:  # a first step goes on as far as particles here fly
            inputs[SPREAD, at] *= flying * lasting + (1 - flying * lasting) / dt
        inputs[FARTHEST, at] = reach_of(scene, dt) + abs(shift[0]) + abs(shift[1]) + abs(shift[2])
    widest = 2 * model.motion.gate * math.sqrt(variances[motion.ROUGH_WANDER])
    return inputs, expected, groups, min(widest, 2 * reach_of(scene, 1.0), scene.spacing)


@inline
def flies(track: Record, age: int, flying_share: float) -> bool:
    """Whether its own velocity predicts it better than the flow does."""
    if age < 2:
        return age == 1 and flying_share > 0.5
    steadier = squared(vector(track.acceleration)) < squared(vector(track.flow_residual))
    return steadier and flying_share > 0.2


@jit
def _least_heights(model: Model) -> np.ndarray:
    """For each group, as a share of the calm wander's peak."""
    scene, least = model.scene, np.empty(len(model.detection.odds))
    volume = (2 * math.pi * model.motion.variances[motion.WANDER]) ** (scene.dimensions / 2)
    births = birth.usual_density(model.birth, scene)
    for group, odds in enumerate(model.detection.odds):
        least[group] = volume * max(_NEGLIGIBLE * scene.density, _HOPELESS * births / odds)
    return least


@jit
def _targets(
    model: Model, tracks: np.ndarray, expected: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where axes wrap, the points with their images, and each one's original."""
    scene = model.scene
    if squared(vector(scene.period)) == 0:
        return places, np.empty(0, np.int32)
    farthest = 0.0
    for at, track in enumerate(tracks):
        farthest = max(farthest, squared(minus(row(expected, at), vector(track.place))))
    return with_images(places, scene.period, math.sqrt(farthest) + 3 * scene.spacing)


@jit
def _of_originals(pairs: Pairs, originals: np.ndarray) -> Pairs:
    for pair in range(len(pairs.point) if len(originals) else 0):
        pairs.point[pair] = originals[pairs.point[pair]]
    return pairs
