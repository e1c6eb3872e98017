"""A prediction that fits: after a shift of the view or a start with no history, where needed."""

from typing import Any

import numpy as np

from ...compiled import jit, jit_no_alloc, python_or_compiled
from ..frame import Points, Prediction
from ..geometry.grid import grid_of, with_images
from ..geometry.vectors import (
    Record,
    Vector,
    dot,
    minus,
    plus,
    put,
    put_row,
    row,
    scaled,
    squared,
    vector,
)
from ..mechanisms import Mechanism, uses
from ..start.patches import match_patches
from ..start.shift import CLEAR, find_shift
from ..start.support import KIND, TwoFrames
from ..terms import flow, motion, view
from ..terms.detection import LEFT
from ..terms.scene import is_unbroken, reach_of
from .model import Model
from .prediction import predict

_WARM_UP_FRAMES = 2  # frames after a start
# Gains in fit, a track, that are worth a shift and a start. A start also needs evidence in all.
_SHIFT_GAIN, _START_GAIN, _START_EVIDENCE = 0.2, 0.25, 4.0
_RECOVERED = 0.7  # of the usual fit: a shift that reaches this spares the start
_MANY = 3000  # points, among which a minority's motion is left for the tracks to find
_FEW = 20  # points that can tell that no flow fits
_UNEXPLAINED = 0.15  # spacings, the step that is then expected
_LARGE = 16.0  # times the steps' scatter; a smaller shift may be the flow's own error
_ALIKE = 0.4  # the product of two shifts over the square of the longer


@python_or_compiled
def aligned(model: Model, tracks: np.ndarray, filters: Any, points: Points) -> Prediction:
    if len(tracks) and not model.viewpoint["started"]:
        restart(model, tracks, points)
    predicted, selection = _judged(model, tracks, filters, points)
    if selection == view.FITS or (
        selection != view.SHAKEN and not view.may_search(model.viewpoint, selection)
    ):
        return predicted
    best, fit, searches = _bytes(model).copy(), model.viewpoint["fit"], selection != view.SHAKEN
    if _find_view_shift(model, tracks, predicted, points, searches):
        predicted = _judged(model, tracks, filters, points)[0]
        if not searches and model.viewpoint["fit"] > fit:
            return predicted
        if model.viewpoint["fit"] > fit + _SHIFT_GAIN and model.viewpoint["evidence"] > 0:
            if model.viewpoint["fit"] > _RECOVERED * model.viewpoint["usual_fit"]:
                view.note_search(model.viewpoint, selection, True)
                return predicted
            best, fit = _bytes(model).copy(), model.viewpoint["fit"]
    if searches and model.scene["without"] != Mechanism.RESTART.value:
        samples = model.samples.copy()
        restart(model, tracks, points)
        predicted = _judged(model, tracks, filters, points)[0]
        # A start fits its own frame best, so it must also beat a good fit by an eighth.
        needed = fit + _START_GAIN + max(fit, 0.0) / 8
        if model.viewpoint["fit"] > needed and model.viewpoint["evidence"] > _START_EVIDENCE:
            view.note_search(model.viewpoint, selection, True)
            return predicted
        _restore(model.samples.ravel(), samples.ravel())
    _restore(_bytes(model), best)
    if searches:
        view.note_search(model.viewpoint, selection, False)
    return predict(model, tracks, filters, points)


@python_or_compiled
def _judged(
    model: Model, tracks: np.ndarray, filters: Any, points: Points
) -> tuple[Prediction, int]:
    predicted = predict(model, tracks, filters, points)
    return predicted, view.judge(model.viewpoint, model.scene, tracks, predicted, points.places)


@python_or_compiled
def _bytes(model: Model) -> np.ndarray:
    return model.terms.view(np.uint8)


@jit_no_alloc
def _restore(values: np.ndarray, saved: np.ndarray) -> None:
    for at in range(len(saved)):
        values[at] = saved[at]


@jit
def _find_view_shift(
    model: Model, tracks: np.ndarray, predicted: Prediction, points: Points, searches: bool
) -> bool:
    """Without a search it is the mean residual."""
    scene, shift = model.scene, vector(model.viewpoint.offset)
    if searches:
        origins, count = np.empty((len(tracks), KIND + 1)), 0
        for at, track in enumerate(tracks):
            put_row(origins, count, row(predicted.expected, at))
            origins[count, KIND] = track.kind
            count += is_unbroken(scene, track) and predicted.groups[at] < LEFT
        shift = find_shift(_two_frames(scene, origins[:count], points, 2.0)).step
    if uses(scene, Mechanism.VIEW_SHIFT):
        put(model.viewpoint.shift, shift)
    return squared(vector(model.viewpoint.shift)) > 0


@jit
def _two_frames(scene: Record, origins: np.ndarray, points: Points, steps: float) -> TwoFrames:
    places, originals = with_images(points.places, scene.period, 5 * scene.spacing)
    targets = np.zeros((len(places), KIND + 1))
    for at in range(len(places)):
        put_row(targets, at, row(places, at))
        if len(points.kinds):
            targets[at, KIND] = points.kinds[originals[at]]
    grid, reach = (
        grid_of(targets, scene.spacing, scene.dimensions),
        steps * reach_of(scene, scene.elapsed[0]),
    )
    return TwoFrames(origins, grid, scene.spacing, scene.dimensions, reach)


@jit
def restart(model: Model, tracks: np.ndarray, points: Points) -> None:
    """Take the flow and its noise from the last frame and this one alone."""
    scene, count, rate = model.scene, 0, 1 / model.scene.elapsed[0]
    origins, particles = np.empty((len(tracks), KIND + 1)), np.empty(len(tracks), np.int64)
    for track in tracks:
        put_row(origins, count, vector(track.place))
        origins[count, KIND], particles[count] = track.kind, track.particle
        count += is_unbroken(scene, track)
    frames = _two_frames(scene, origins[:count], points, 1.0)
    shift, partners, matched = find_shift(frames), np.empty(0, np.int32), 0
    if (shift.evidence < CLEAR or scene.count < _MANY) and uses(scene, Mechanism.PATCHES):
        partners = match_patches(frames, shift)
    for partner in partners:
        matched += partner >= 0
    variance = shift.variance
    # Where most are unexplained, a narrow spread is only that of a few that rest.
    if count >= _FEW and shift.evidence < 0.1 and 4 * matched < count:
        variance = max(variance, min(_UNEXPLAINED * scene.spacing, frames.reach / 3) ** 2)
    elif count < 5:  # and so few say little of the noise
        variance = max(variance, min(0.02 * scene.spacing, frames.reach / 3) ** 2)
    begin_with(model, scaled(shift.step, rate), variance * rate**2)
    for origin, partner in enumerate(partners):
        if partner >= 0:
            step = scaled(minus(row(frames.targets.points, partner), row(origins, origin)), rate)
            flow.store(model.flow, model.samples, particles[origin], row(origins, origin), step)
    if 4 * matched > count:
        variance = flow.compare(model.flow, scene, model.samples, matched, True)
        if model.flow.is_local:
            motion.reset(model.motion, scene, variance)


@jit
def begin_with(model: Model, step: Vector, variance: float) -> None:
    """Forget the motion, and expect this step with this variance."""
    flow.reset(model.flow, step, variance, model.scene.dimensions)
    motion.reset(model.motion, model.scene, variance)
    model.viewpoint.started, model.viewpoint.warm_up_passes = model.scene.frames, _WARM_UP_FRAMES
    put(model.viewpoint.shift, (0.0, 0.0, 0.0))


@jit_no_alloc
def takes_shift_for_motion(model: Model) -> bool:
    """A shift that comes twice running is the particles' own, as on a chute or a starting belt."""
    shift, last = vector(model.viewpoint.shift), vector(model.viewpoint.last_shift)
    put(model.viewpoint.last_shift, shift)
    is_lasting = dot(shift, last) > _ALIKE * max(squared(shift), squared(last))
    if is_lasting and uses(model.scene, Mechanism.LASTING_SHIFT):
        put(model.viewpoint.shift, (0.0, 0.0, 0.0))
        if not model.flow.is_local and squared(shift) > _LARGE * model.flow.scatter:
            put(
                model.flow.uniform,
                plus(vector(model.flow.uniform), shift, 1 / model.scene.elapsed[0]),
            )
    return is_lasting
