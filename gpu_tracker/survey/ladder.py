"""From a ladder of sizes to the few that the particles themselves suggest."""

import math
from collections.abc import Iterator
from itertools import product

from .candidates import Candidate, Given
from .evidence import Evidence, best_first, glance
from .sample import Sample

_LADDERS = {"spots": (5.0, 2.0), "shapes": (14.0, 3.0)}  # the first diameter, and the ratio
_SMALLEST, _SAME_SIZE = 3.5, 1.3
_MOST, _HOPELESS = 6, 0.03  # candidates, and a share of the best score


def glances(sample: Sample, given: Given, median: bool) -> list[Evidence]:
    """Each rung's detections tell their own size, and the best are tried again at that."""
    rungs = best_first(glance(sample, rung) for rung in _rungs(sample, given, median))
    if given.diameter:
        return rungs
    results: list[Evidence] = []
    for rung in _promising(rungs):
        for _ in range(3):  # shading and clutter have no size, and never come to rest
            wanted, before = _at_its_own_size(rung), rung.candidate
            if any(_alike(each.candidate, wanted) for each in results):
                break
            rung = glance(sample, wanted)
            if not rung.score or _alike(before, wanted):
                results.append(rung)
                break
    return _promising(best_first(results)) or rungs[:1]


def _rungs(sample: Sample, given: Given, median: bool) -> Iterator[Candidate]:
    methods = [given.method] if given.method else list(_LADDERS)
    polarities = [given.polarity] if given.polarity else ["bright", "dark"]
    for method, polarity in product(methods, polarities):
        (first, ratio), scales = _LADDERS[method], (method == "spots" and given.scales) or 1
        count = 1 + int(math.log(max(min(sample.view.shape) / 2 / first, 1), ratio))
        ladder = [first * ratio**rung for rung in range(count)]
        for diameter in [given.diameter] if given.diameter else ladder:
            yield Candidate(method, polarity, diameter, scales, median)


def _promising(results: list[Evidence]) -> list[Evidence]:
    """The best, and any other that may be a second kind of particle."""
    return [
        each
        for place, each in enumerate(results)
        if (place < _MOST and each.score > _HOPELESS * results[0].score)
        or (each.candidate.method == "spots" and each.sound.sum() >= max(2, 0.3 * len(each)))
        or (each.candidate.method == "spots" and each.typical(each.quality) > 0.9)
    ]


def _at_its_own_size(evidence: Evidence) -> Candidate:
    """In steps of about a tenth, so that a little noise seldom changes it."""
    diameter = max(evidence.typical(evidence.profiles["diameter"]), _SMALLEST)
    return evidence.candidate.sized(2 ** (round(8 * math.log2(diameter)) / 8))


def _alike(one: Candidate, other: Candidate) -> bool:
    return one.kind == other.kind and 1 / _SAME_SIZE < one.diameter / other.diameter < _SAME_SIZE
