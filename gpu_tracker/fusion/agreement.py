"""Each cue's noise, bias and weight, from a vote in every frame and from earlier frames.

With no truth to compare with, all is learned from pairs of cues. The scatter of their difference is
the sum of their noises, and the one that jitters more owns more of it. Their mean difference is a
bias of one of them, and the cue that best explains all such differences has none.
"""

import math

import numpy as np

from ..compiled import inline, jit

# Of each pair: frames, mean difference, its scatter, its jitter, and the first cue's part of that.
COUNT, DX, DY, SCATTER, JITTER, OWN_JITTER, PAIR_VALUES = range(7)
_AGREEMENT = 3.0  # in standard deviations
_LASTING_DISTRUST = 0.6  # how much of a cue's widening lasts a frame
_MEMORY, _BIAS_MEMORY, _STATED_FRAMES = 30, 200, 2
_LEAST_SHARE, _LEAST_NOISE = 0.03, 0.005  # of a pair's scatter; of the stated variance
_USUAL_BIAS = 0.5  # of a cue's own variance
# As negative logs: that a cue is misaligned by far more, and extra that the reference is.
_MISALIGNED, _REFERENCE = 4.0, 3.0


@jit
def weighed(
    places: np.ndarray,
    expected: np.ndarray,
    push: float,
    stated: np.ndarray,
    leanings: np.ndarray,
    reference: int,
    before: np.ndarray,
    widening: np.ndarray,
    pairs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The places less their biases, and their variances. The last three arguments are updated.

    A leaning is the variance of a slow error that a cue is known to have. The `reference`
    cue, unless it is -1, is the one in whose coordinates the result is meant.
    """
    corrected, variances = places.copy(), np.empty(widening.shape)
    for target in range(len(places)):
        own, noises, wide = corrected[target], variances[target], widening[target]
        _noises(pairs[target], stated, leanings, noises)
        _remove_biases(pairs[target], stated, leanings, reference, noises, own)
        cautious, worth = np.empty(len(stated)), np.empty(len(stated))
        for cue in range(len(stated)):
            noises[cue] += leanings[cue] / 2
            cautious[cue] = max(min(stated[cue], 16 * noises[cue]), noises[cue])
            # A cue that repeats itself to the digit is more likely stuck than right.
            stuck = _apart(places[target, cue], before[target, 0, cue]) == 0
            worth[cue] = (0.1 if stuck else 1.0) / (1 + leanings[cue] / stated[cue])
        _vote(own, expected[target], push, cautious, worth, wide)
        _learn(places[target], before[target], stated, worth, pairs[target])
        for cue in range(len(stated)):
            noises[cue] += (wide[cue] - 1 + (worth[cue] <= 0.1)) * cautious[cue]
    return corrected, variances


@inline
def _apart(one: np.ndarray, other: np.ndarray) -> float:
    return (one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2


@inline
def _noises(
    pairs: np.ndarray, stated: np.ndarray, leanings: np.ndarray, noises: np.ndarray
) -> None:
    """Each from the partner with which it scatters least."""
    for cue in range(len(stated)):
        least, noises[cue] = np.inf, stated[cue]
        for other in range(len(stated)):
            pair, doubt = pairs[cue, other], _STATED_FRAMES / max(pairs[cue, other, COUNT], 1)
            scatter = pair[SCATTER] + doubt**2 * (stated[cue] + stated[other])
            if pair[COUNT] > _STATED_FRAMES and scatter < least:
                usual = stated[cue] / (stated[cue] + stated[other])
                share = pair[OWN_JITTER] / pair[JITTER] if pair[JITTER] > 0 else usual
                share = min(max(share, _LEAST_SHARE), 1.0) * (1 - doubt) + usual * doubt
                slow = max(pair[SCATTER] - pair[JITTER] / 12, 0) if leanings[other] else 0.0
                least, noises[cue] = (
                    scatter,
                    max(share * (scatter - slow), _LEAST_NOISE * stated[cue]),
                )


@jit
def _remove_biases(
    pairs: np.ndarray,
    stated: np.ndarray,
    leanings: np.ndarray,
    reference: int,
    noises: np.ndarray,
    places: np.ndarray,
) -> None:
    count, total, lowest = len(stated), 0.0, np.inf
    odds = np.full(count, np.inf)  # the negative log that each has no bias
    for cue in range(count):
        cost, partners = 3 * math.log(stated[cue]), 0  # a vague cue is a poor reference
        for other in range(count):
            pair, usual = pairs[cue, other], _USUAL_BIAS * noises[other] + leanings[other]
            chance = math.log(usual) + (pair[DX] ** 2 + pair[DY] ** 2) / (2 * usual)
            misaligned = math.log(stated[other]) + _MISALIGNED + _REFERENCE * (other == reference)
            cost += min(chance, misaligned) * (pair[COUNT] > 0)
            partners += pair[COUNT] > 0
        if partners:
            odds[cue], lowest = cost, min(lowest, cost)
    for cue in range(count):
        odds[cue] = math.exp(lowest - odds[cue]) if odds[cue] < np.inf else 0.0
        total += odds[cue]
    for cue in range(count if total else 0):
        for other in range(count):
            for axis in range(2):
                places[cue, axis] -= odds[other] / total * pairs[cue, other, DX + axis]


@inline
def _vote(
    places: np.ndarray,
    expected: np.ndarray,
    push: float,
    variances: np.ndarray,
    worth: np.ndarray,
    widening: np.ndarray,
) -> None:
    """The prediction has less than one vote, and so has a noisy or a distrusted cue."""
    finest, leader, most = np.inf, 0, -1.0
    for variance in variances:
        finest = min(finest, variance)
    for cue in range(len(places)):
        support = _support(places[cue], expected, push**2 + finest) / 2
        for other in range(len(places)):
            votes = worth[other] * (finest / variances[other] / widening[other]) ** 0.25
            # Measured by the voter's own noise, or a vague cue would seem to agree with everyone.
            support += votes * _support(places[cue], places[other], variances[other] + finest)
        if support > most and not np.isnan(places[cue, 0]):
            leader, most = cue, support
    for cue in range(len(places)):
        apart = _apart(places[cue], places[leader]) / (variances[cue] + variances[leader])
        if not np.isnan(apart):
            now = 1 + (2 * apart / _AGREEMENT**2) ** 3
            widening[cue] = min(max(now, widening[cue] ** _LASTING_DISTRUST), 1e6)


@inline
def _support(place: np.ndarray, voter: np.ndarray, variance: float) -> float:
    doubt = _apart(place, voter) / variance / _AGREEMENT**2
    return 0.0 if np.isnan(doubt) else 1 / (1 + doubt**2)


@inline
def _learn(
    places: np.ndarray,
    before: np.ndarray,
    stated: np.ndarray,
    worth: np.ndarray,
    pairs: np.ndarray,
) -> None:
    """From cues that are neither stuck nor far out. Jitter is the change of a step."""
    for cue in range(len(places)):
        for other in range(len(places)):
            pair, scatter, jitter, own_jitter = pairs[cue, other], 0.0, 0.0, 0.0
            dx, dy = places[cue, 0] - places[other, 0], places[cue, 1] - places[other, 1]
            reach = 5 * math.sqrt(max(stated[cue] + stated[other], pair[SCATTER]))
            near = math.hypot(dx - pair[DX], dy - pair[DY]) < reach
            if cue == other or not near or min(worth[cue], worth[other]) <= 0.1:
                continue
            pair[COUNT] += 1
            for axis in range(2):
                off = places[cue, axis] - places[other, axis] - pair[DX + axis]
                pair[DX + axis] += off / min(pair[COUNT] + 1, _BIAS_MEMORY)
                own = places[cue, axis] - 2 * before[0, cue, axis] + before[1, cue, axis]
                its = places[other, axis] - 2 * before[0, other, axis] + before[1, other, axis]
                scatter += off**2 / 2
                jitter, own_jitter = jitter + (own - its) ** 2, own_jitter + own * (own - its)
            rate = 1 / min(pair[COUNT], _MEMORY)
            pair[SCATTER] += rate * (scatter - pair[SCATTER])
            if not np.isnan(jitter):
                pair[JITTER] += rate * (jitter - pair[JITTER])
                pair[OWN_JITTER] += rate * (own_jitter - pair[OWN_JITTER])
    for cue in range(len(places)):
        for axis in range(2):
            before[1, cue, axis], before[0, cue, axis] = before[0, cue, axis], places[cue, axis]
