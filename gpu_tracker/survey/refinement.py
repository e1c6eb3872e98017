"""The winner with fainter and closer particles, for as long as tracks show that most are real.

Those explain little and lie in a crowd, so the score alone would stop short of them.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..compiled.threads import each_frame
from .candidates import DIAMETER, Candidate
from .evaluator import Evaluator
from .proposals import MOST_SCALES, NECK, SMALLEST, Step
from .sample import Sample
from .score import Evidence, prior_of

ROUNDS = 8
_FOLLOWED = 0.6  # the least confidence of links that count as evidence for faint particles
_SHALLOWEST = 0.15  # of the winner's score, which it keeps as it takes in more
_FEW, _WORTH_A_ROUND = 2.5, 1.005  # so many more may be dirt; and a ratio of surpluses
_DOUBTFUL, _LIKELY = 1.3, 0.4  # the most log odds against a spot, and for it, from its looks
_LINKED, _BY_CHANCE = 4.0, 0.28  # log odds for a confidence of 1, and the confidence of noise
_TOUCHING = 4.5  # the diameter under which neighbours make a spot oblong
_PURE = 0.9
_AS_LIKE = 0.87  # of the score with examples, which falls if the parts are unlike them
_MORE = 1.05  # of the edges, once clumps are parted


def parted(evaluator: Evaluator, best: Evidence) -> Evidence:
    """A clump that is too long for a shape is dropped, which costs the score too little."""
    candidate = best.candidate.with_values(NECK)
    if evaluator.loosened(candidate) == evaluator.loosened(best.candidate):
        return best
    other = evaluator.linked(candidate)
    covers_more = other.weights.sum() > _MORE * best.weights.sum()
    is_like = not evaluator.examples or other.score > _AS_LIKE * best.score
    return other if covers_more and is_like and other.explained > best.explained else best


def widened(evaluator: Evaluator, best: Evidence) -> Evidence:
    """Where sizes vary the largest are rare, and yet hold most of the volume."""
    scales = best.candidate.value("spots.scales")
    if not 1 < scales <= MOST_SCALES - 3:
        return best
    wider = best.candidate.sized(2**0.5 * best.candidate.diameter)
    other = evaluator.linked(wider.with_values({"spots.scales": scales + 3}))
    return other if other.explained > best.explained and other.purity > _PURE else best


def with_fainter(evaluator: Evaluator, best: Evidence) -> Evidence:
    if np.average(best.found["linked"], weights=best.weights + 1e-12) <= _FOLLOWED:
        return best
    least, tried = _SHALLOWEST * best.score, set[Candidate]()
    surplus = partial(_surplus, evaluator.sample, float(np.mean(best.found["motion"] < 0.5)))
    for _ in range(ROUNDS):
        near = {
            evaluator.loosened(best.candidate.with_values(each)) for each in _deeper(best.candidate)
        }
        near, tried = near - tried, near | tried
        cuts = each_frame(_adding, ((evaluator, each, best) for each in sorted(near, key=str)))
        deeper = [each for own in cuts for each in own if each.score > least]
        better = max(deeper, key=surplus, default=best)
        # Among many new spots, some peaks of noise are linked by chance. Noise makes no shapes.
        new_spots = len(better) - len(best) if better.candidate.method == "spots" else 0
        by_chance = max(_FEW, 1.5 * np.sqrt(new_spots))
        if surplus(better) <= max(_WORTH_A_ROUND * surplus(best), surplus(best) + by_chance, 0):
            break
        best = better
    return best


def _deeper(candidate: Candidate) -> Iterator[Step]:
    yield {"shapes.faintest": 0.0}
    if candidate.method == "spots":
        finer = candidate.sized(max(0.8 * candidate.sizes[0], SMALLEST))
        yield {DIAMETER: finer.diameter, "spots.scales": 1}
        crowded = {"spots.max_elongation": 30.0} if candidate.sizes[0] < _TOUCHING else {}
        yield {"detect.snr": 3.0, "spots.prominence": 0.0} | crowded


def _adding(evaluator: Evaluator, candidate: Candidate, best: Evidence) -> list[Evidence]:
    """Its cuts that have more detections."""
    if len(evaluator.sample.detect(candidate, evaluator.sample.middles[0], 1)["x"]) <= len(best):
        return []
    cuts = evaluator.cuts(evaluator.exactly(candidate), True)
    return [each for each in cuts if len(each) > len(best) and _agrees(each, best)]


def _agrees(deeper: Evidence, best: Evidence) -> bool:
    return (deeper.agreement or 0) >= 0.6 * (best.agreement or 0)


def _surplus(sample: Sample, resting: float, evidence: Evidence) -> float:
    """The real detections that are expected, less the false, where such a share is `resting`."""
    found, odds = evidence.found, evidence.odds
    # Stains are linked as well as shapes are, so links are evidence only for spots.
    # Their looks count little for them, since a peak of noise is round too.
    if evidence.candidate.method == "spots" and len(sample.bursts[0]) > 1:
        odds = odds.clip(-_DOUBTFUL, _LIKELY) + _LINKED * (found["linked"] - _BY_CHANCE)
    scenery = (1 - found["active"]) * max(1 - 4 * resting, 0)
    real = (1 - scenery / 2) * (found["contrast"] > sample.least_contrast) / (1 + np.exp(-odds))
    return float(np.sum(2 * real - 1)) * prior_of(evidence.candidate)
