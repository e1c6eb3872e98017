"""Spots of another size or polarity, added where they are particles in their own right."""

import math

import numpy as np

from .candidates import Candidate, Given
from .evidence import Evidence
from .lasting import distances_to

_OTHER_SIZE = 1.7  # a ratio that one scale does not span
_FAINTEST = 0.3  # of the first kind's contrast


def widened(best: Evidence, others: list[Evidence], given: Given) -> Candidate:
    wider, sizes = best.candidate, [best.candidate.diameter]
    for other in others:
        theirs = other.candidate
        if {wider.method, theirs.method} != {"spots"} or theirs.median != wider.median:
            continue
        other_size = not max(sizes) / _OTHER_SIZE <= theirs.diameter <= min(sizes) * _OTHER_SIZE
        other_size &= not min(sizes) <= theirs.diameter <= max(sizes)
        other_polarity = theirs.polarity != best.candidate.polarity
        allowed = not given.scales if other_size else other_polarity
        if allowed and _stand_apart(other, best):
            sizes += [theirs.diameter] * other_size
            wider = wider._replace(polarity="both") if other_polarity else wider
    if len(sizes) == 1:
        return wider
    scales = min(1 + round(3 * math.log2(max(sizes) / min(sizes))), 16)
    return wider.sized(math.sqrt(max(sizes) * min(sizes)))._replace(scales=scales)


def _stand_apart(other: Evidence, best: Evidence) -> bool:
    """Whether enough of its sound detections are no part, halo or group of the best one's."""
    theirs = other.sound & (
        other.profiles["contrast"] > _FAINTEST * best.typical(best.profiles["contrast"])
    )
    if best.resting.mean() < 0.5:
        theirs &= ~other.resting
    small, large = sorted(each.candidate.diameter for each in (other, best))
    distances = distances_to(
        other.places, np.ascontiguousarray(best.places[:, best.quality > 0.7])
    )[0]
    halo = other.candidate.polarity != best.candidate.polarity
    added = theirs & (distances > (0.6 * large + 0.4 * small if halo else 0.42 * large))
    many, heavy = (
        added.sum() > 0.1 * best.sound.sum(),
        other.weights[added].sum() > 0.2 * best.weights.sum(),
    )
    return (many or heavy) and added.sum() >= 2 and added.sum() > 0.5 * theirs.sum()
