"""How well a frame fits the prediction, and what all its particles have in common beyond it.

A *knock* shifts the whole view once, and leaves the velocities alone. A shift that comes twice
running is a *kick*: a change of every velocity.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from .birth_death import LEAVING
from .flow import is_large
from .pairs import Pairs
from .unexpected import FIRM
from .vectors import Record, Vector, between, minus, plus, put, row, scaled, squared, vector

FITS, SHAKEN, LOST = range(3)
_GLANCE, _CLOSE_LOOK, _FEWEST = 40, 400, 5  # tracks that are judged
_POOR = 0.8  # a fit under this may rest on a wrong start, and is searched again now and then


@jit
def assess(
    models: np.ndarray,
    tracks: np.ndarray,
    expected: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    pairs: Pairs,
) -> int:
    """Sets the model's fit, as evidence a track, and its offset. Says what to do about them."""
    model = models[0]
    judged = _judge(model, tracks, expected, groups, points, pairs, _GLANCE)
    if len(tracks) > _GLANCE and (
        model.afresh or model.shifted or _doubtful(model, 0.8 * model.usual_fit)
    ):
        judged = _judge(model, tracks, expected, groups, points, pairs, _CLOSE_LOOK)
    ratios, common = judged
    model.survival, model.evidence = 1.0, model.fit * len(ratios)
    if len(ratios) < _FEWEST:
        # Too few to judge, but nothing at all may fit a start that was made from as few.
        lost = len(ratios) > 1 and model.firm == 0 and model.links < 30 and not model.afresh
        model.fit = model.fit if lost or model.afresh else max(model.fit, model.usual_fit)
        return LOST if lost else FITS
    if model.fit < 0.5:
        _find_survival(model, ratios)
    if model.afresh:
        return FITS
    if _doubtful(
        model, 0.6 * model.usual_fit - (1.5 + model.usual_fit / 2) / math.sqrt(len(ratios))
    ):
        return LOST
    return SHAKEN if common else FITS


@inline
def _doubtful(model: Record, least: float) -> bool:
    return model.fit < least or (model.fit < _POOR and model.frames >= model.next_search)


@jit
def _judge(
    model: Record,
    tracks: np.ndarray,
    expected: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    pairs: Pairs,
    sample: int,
) -> tuple[np.ndarray, bool]:
    """Some tracks' likelihood ratios against chance, and whether they all miss alike."""
    (starts, columns, costs), ratios, count = pairs, np.empty(sample), 0
    mean, square, weights, fit, firm = (0.0, 0.0, 0.0), 0.0, 1e-9, 0.0, 0
    for track in range(0, len(tracks), -(-len(tracks) // sample)):
        if groups[track] >= LEAVING or tracks[track].frame != model.previous:
            continue
        ratio, best = 0.0, -1
        for pair in range(starts[track], starts[track + 1]):
            ratio += math.exp(-np.float64(costs[pair])) / model.density
            best = pair if best < 0 or costs[pair] < costs[best] else best
        ratios[count], count, firm = ratio, count + 1, firm + (ratio > FIRM)
        fit += math.log(0.2 + 0.8 * ratio)
        if best >= 0:
            off = between(row(expected, track), row(points, columns[best]), model.period)
            weight = ratio / (ratio + 0.1)
            mean, square = plus(mean, off, weight), square + weight * squared(off)
            weights += weight
    model.fit, model.firm = fit / max(count, 1), firm / max(count, 1)
    put(model.offset, scaled(mean, 1 / weights))
    shared = squared(vector(model.offset))
    least = max(
        (square / weights - shared) * max(0.4, 8 / weights),
        0.1 * min(model.variances[0], model.variances[2]),
    )
    return ratios[:count], weights > _FEWEST and shared > least


@jit_no_alloc
def _find_survival(model: Record, ratios: np.ndarray) -> None:
    """The evidence at the likeliest share of surviving tracks, and that share if clearly low."""
    share, best, at_half = 0.01, -np.inf, 0.0
    for tried in 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8:
        evidence = 0.0
        for ratio in ratios:
            evidence += math.log(1 - tried + tried * ratio)
        share, best = (tried, evidence) if evidence > best else (share, best)
        at_half = evidence if tried == 0.5 else at_half
    model.evidence = best
    model.survival = share if share < 0.15 and best > at_half + 12 and model.usual_fit > 1 else 1.0


@jit_no_alloc
def set_shift(models: np.ndarray, shift: Vector) -> None:
    model, zero = models[0], (0.0, 0.0, 0.0)
    last = vector(model.last_shift)
    # After a knock that was in truth a kick, the velocities are out by it once more.
    again = min(squared(minus(shift, last)), squared(plus(shift, last, -2.0))) < 0.1 * squared(
        shift
    )
    model.shifted = True
    put(model.knock, zero if again else shift)
    put(model.kick, scaled(shift, 1 / model.elapsed) if again else zero)


@inline
def conclude_fit(model: Record) -> None:
    put(model.last_shift, plus(vector(model.knock), vector(model.kick), model.elapsed))
    if not model.local and is_large(model, vector(model.kick)):
        put(model.flow, plus(vector(model.flow), vector(model.kick)))
    rate = 1.0 if model.afresh else 0.3 if model.fit > model.usual_fit else 0.1
    model.usual_fit += rate * (model.fit - model.usual_fit)
