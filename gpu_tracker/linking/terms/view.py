"""The view: how well a frame fits the prediction, and a shift that all its points share.

The fit is the mean log likelihood ratio of a track's prediction against unrelated points.
"""

import math

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...specs.records import record_of
from ..frame import Prediction
from ..geometry.vectors import Record, between, plus, put, row, scaled, squared, vector
from ..mechanisms import Mechanism, uses
from .detection import LEAVING
from .scene import CONFIDENT, is_unbroken

STATE = record_of(
    ("shift", float, 3),  # of this frame
    ("last_shift", float, 3),
    ("offset", float, 3),  # the mean residual that is left
    ("fit", float),
    ("usual_fit", float),
    ("scatter", float),  # the variance of one track's fit
    ("usual_scatter", float),
    ("evidence", float),  # the fit of all judged tracks, at the likeliest share of survivors
    ("survival", float),  # that share, where nearly all tracks have ended at once; or else 1
    ("confident", float),  # the share of tracks that have a confident link
    ("started", np.int64),  # the count of frames at the last start with no history
    ("warm_up_passes", np.int64),  # frames to come that the model learns from before it links them
    ("wait", np.int64, 2),  # doubtful frames to let pass: sudden ones, and those of a poor fit
    ("patience", np.int64),  # the last such wait, for a poor fit
    ("calm", np.int64),  # frames since the last one that was lost
)
FITS, SHAKEN, LOST, POOR = range(4)
_QUICK_SAMPLE, _FULL_SAMPLE, _FEWEST = 40, 400, 5  # tracks that are judged
_SURVIVORS = 0.8  # the share of tracks that the fit expects to find a point
_WORSE, _SIGNIFICANT = 0.55, 3.0  # of the usual fit, and standard errors under it, where it is lost
_GOOD_FIT = 3.5  # above it, no frame is lost, however well others fitted
_POOR_FIT = 0.8  # a fit under this may rest on a wrong start
_LONGEST_WAIT = 128  # frames
# After a search has found that all tracks ended, so many lost frames are taken for the same, while
# each comes within so many frames of the last.
_RENEWALS, _RHYTHM = 32, 8
_SHARES = 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8  # of survivors, that are tried
_RENEWED, _RENEWAL_EVIDENCE = 0.15, 12.0  # a share under this, with log odds over a half's


@inline
def is_fresh(view: Record, scene: Record) -> bool:
    """Whether the motion was found anew in this frame."""
    return view.started == scene.frames


@inline
def is_renewed_again(view: Record) -> bool:
    """Whether all tracks have ended, as they did shortly before, so that none will return."""
    return view.survival < 1 and 0 < view.wait[0] < _RENEWALS


@jit
def judge(
    view: Record, scene: Record, tracks: np.ndarray, predicted: Prediction, places: np.ndarray
) -> int:
    """Measure the fit and the offset, and say what to do about them."""
    ratios, shaken = _measure(view, scene, tracks, predicted, places, _QUICK_SAMPLE)
    unusual = is_fresh(view, scene) or squared(vector(view.shift)) > 0
    if len(tracks) > _QUICK_SAMPLE and (unusual or view.fit < max(0.8 * view.usual_fit, _POOR_FIT)):
        ratios, shaken = _measure(view, scene, tracks, predicted, places, _FULL_SAMPLE)
    view.survival, view.evidence = 1.0, view.fit * len(ratios)
    if view.fit < 0.5 and len(ratios) >= _FEWEST and not is_fresh(view, scene):
        _find_survival(view, scene, ratios)
    best = 1.0
    for ratio in ratios:
        best = max(best, ratio)
    # Any shift fits one track, and an old model needs more evidence to be replaced.
    view.evidence -= math.log(best) + math.log(min(view.calm + 1, _LONGEST_WAIT))
    if is_fresh(view, scene):
        return FITS
    if len(ratios) < _FEWEST:
        # Too few to judge, but nothing at all may fit a start that was made from as few.
        if len(ratios) > 1 and view.confident == 0 and scene.frames - view.started < 10:
            return LOST
        view.fit = max(view.fit, view.usual_fit)
        return FITS
    by_chance = _SIGNIFICANT * math.sqrt((view.usual_scatter + 1) / len(ratios))
    if view.fit < min(_WORSE * view.usual_fit, view.usual_fit - by_chance, _GOOD_FIT):
        return LOST if view.calm else POOR
    return POOR if max(view.fit, view.usual_fit) < _POOR_FIT else SHAKEN if shaken else FITS


@jit
def _measure(
    view: Record,
    scene: Record,
    tracks: np.ndarray,
    predicted: Prediction,
    places: np.ndarray,
    sample: int,
) -> tuple[np.ndarray, bool]:
    """Some tracks' likelihood ratios, and whether their common residual is significant."""
    pairs, ratios, count = predicted.pairs, np.empty(sample), 0
    mean, square, weights, fit, fits, confident = (0.0, 0.0, 0.0), 0.0, 1e-9, 0.0, 0.0, 0
    for track in range(0, len(tracks), -(-len(tracks) // sample) or 1):
        if predicted.groups[track] >= LEAVING or not is_unbroken(scene, tracks[track]):
            continue
        ratio, best = 0.0, -1
        for pair in range(pairs.starts[track], pairs.starts[track + 1]):
            ratio += math.exp(-np.float64(pairs.cost[pair])) / scene.density
            best = pair if best < 0 or pairs.cost[pair] < pairs.cost[best] else best
        ratios[count], count, confident = ratio, count + 1, confident + (ratio > CONFIDENT)
        own = math.log(1 - _SURVIVORS + _SURVIVORS * ratio)
        fit, fits = fit + own, fits + own * own
        if best >= 0:
            off = between(
                row(predicted.expected, track), row(places, pairs.point[best]), scene.period
            )
            weight = ratio / (ratio + 0.1)
            mean, square = plus(mean, off, weight), square + weight * squared(off)
            weights += weight
    view.fit, view.confident = fit / max(count, 1), confident / max(count, 1)
    view.scatter = fits / max(count, 1) - view.fit**2
    put(view.offset, scaled(mean, 1 / weights))
    shared = squared(vector(view.offset))
    # It must stand out from chance, and be large enough beside the scatter to matter.
    least = (square / weights - shared) * max(8 / weights, 0.4)
    return ratios[:count], weights > _FEWEST and shared > max(least, 1e-10 * scene.spacing**2)


@jit_no_alloc
def _find_survival(view: Record, scene: Record, ratios: np.ndarray) -> None:
    """Between two pairs of a double-pulse recording, or at a cut, all tracks end at once."""
    share, best, at_half = 0.0, -np.inf, 0.0
    for tried in _SHARES:
        evidence = 0.0
        for ratio in ratios:
            evidence += math.log(1 - tried + tried * ratio)
        share, best = (tried, evidence) if evidence > best else (share, best)
        at_half = evidence if tried == 0.5 else at_half
    view.evidence = best
    # Tracks that are all new have no velocity, so they may fit nothing and yet go on.
    has_fitted = view.usual_fit > _POOR_FIT and scene.links[0] > 0
    is_clear = has_fitted and best > at_half + _RENEWAL_EVIDENCE
    if share < _RENEWED and is_clear and uses(scene, Mechanism.RENEWAL):
        view.survival = share


@jit_no_alloc
def may_search(view: Record, selection: int) -> bool:
    """A search is slow, so each one that fails makes the next one wait longer."""
    view.wait[selection - LOST] -= 1
    return view.wait[selection - LOST] < 0


@jit_no_alloc
def note_search(view: Record, selection: int, succeeded: bool) -> None:
    if selection == POOR:
        view.patience = 0 if succeeded else min(2 * view.patience + 2, _LONGEST_WAIT)
        view.wait[1] = view.patience
    else:
        view.wait[0] = _RENEWALS if view.survival < 1 and not succeeded else 0


@inline
def conclude(view: Record, scene: Record) -> None:
    """The usual fit rises faster than it falls, so that bad frames do not become the standard."""
    rate = 1.0 if is_fresh(view, scene) else 0.3 if view.fit > view.usual_fit else 0.1
    view.calm = 0 if view.fit < _WORSE * view.usual_fit else view.calm + 1
    view.usual_scatter += max(rate / 3, 1.0 * is_fresh(view, scene)) * (
        view.scatter - view.usual_scatter
    )
    view.usual_fit += rate * (view.fit - view.usual_fit)
    if view.calm > _RHYTHM:
        view.wait[0] = 0


def reset_for_restart(view: Record) -> None:
    """For another linker, whose tracks have no velocity yet and so fit less well."""
    view["usual_fit"], view["wait"] = min(view["usual_fit"], 2 * _POOR_FIT), 0
