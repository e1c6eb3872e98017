"""The candidates that a search starts from, and those that it tries next to a good one."""

import math
from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

from .candidates import BACKGROUND, DIAMETER, POLARITY, QUANTILE, Candidate
from .neighbours import left_over
from .sample import Sample
from .score import Evidence

Step = dict[str, Any]
NECK: Step = {"shapes.neck": 0.9}
SMALLEST, MOST_SCALES = 2.5, 16  # of spots
_MOST_PRECISE = 4.4  # the diameter that places narrow spots best, unless they crowd
_LOOSE: Step = {"spots.faintest": 0.02, "spots.prominence": 0.0, "shapes.faintest": 0.0}
_FILLED: Step = {"shapes.fill": True}
_BODY_BLUR = 0.1  # of a diameter
_EMPTIEST = {"dark": 0.9, "bright": 0.1}  # the quantile that shows the empty scene
_ONE_SCALE = 1.7  # the range of diameters that one finds
_WORTH_JOINING = 0.005  # of what is explained


def initial_candidates(sample: Sample, is_taught: bool) -> Iterator[Candidate]:
    """Each kind of particle at a geometric series of sizes."""
    largest = 0.7 * min(sample.view.shape)
    ladders: list[tuple[str, float, float, Step]] = [
        ("spots", 4, 2, {}),
        ("shapes", 20, 4, {}),
        ("shapes", 10, 4, _FILLED),
    ]
    if is_taught:  # a clump that hides an example leaves no step to climb from
        ladders.append(("shapes", 10, 4, _FILLED | NECK))
    for (method, first, ratio, values), polarity in product(ladders, _EMPTIEST):
        for diameter in _size_series(first, ratio, largest):
            yield Candidate(method, polarity, diameter).with_values(_LOOSE | values)
    for number, diameter in enumerate(_size_series(25, 2, largest / 2)):
        body = _LOOSE | {"shapes.blur": _BODY_BLUR * diameter}
        for polarity in _EMPTIEST:
            limbed = body | _FILLED | {"shapes.trim": 0.3}
            yield Candidate("shapes", polarity, diameter).with_values(limbed)
        if number < 3:
            yield Candidate("shapes", "bright", diameter).with_values(
                body | {"shapes.texture": True}
            )


def against_the_empty_scene(sample: Sample, plain: Candidate) -> Candidate:
    either_way = plain.value("shapes.texture")
    quantile = 0.5 if either_way else _EMPTIEST.get(sample.allowed(plain).polarity, 0.5)
    return plain.with_values({BACKGROUND: "median", QUANTILE: quantile if sample.near else None})


def at_its_own_size(evidence: Evidence) -> Candidate:
    """In steps of about a tenth, so that a little noise seldom changes it."""
    if evidence.candidate.method == "shapes":  # whose diameter only bounds their sizes
        return evidence.candidate
    diameter = max(evidence.typical("diameter"), _MOST_PRECISE)
    return evidence.candidate.sized(2 ** (round(8 * math.log2(diameter)) / 8))


def steps_from(best: Evidence, sample: Sample, tried: Iterable[Evidence]) -> Iterator[Step]:
    candidate = best.candidate
    if candidate.value(BACKGROUND) == "median" and sample.near:
        yield from ({QUANTILE: 0.5}, {QUANTILE: None})
    if candidate.method == "shapes":
        yield {DIAMETER: min(2 * candidate.diameter, min(sample.view.shape))}
        yield from ({"shapes.faintest": 0.3}, NECK)
        yield {"shapes.fill": not candidate.value("shapes.fill")}
        yield {"shapes.trim": 0.3 if candidate.value("shapes.trim") > 0.3 else 0.6}
        return
    yield from ({"spots.prominence": 0.25}, {"spots.prominence": 0.6})
    yield {"spots.max_elongation": 2.5}
    yield {"detect.snr": 2 * candidate.value("detect.snr")}
    if (credible := best.credibility > 0.5).any():
        yield _scales(candidate, *np.quantile(best.found["diameter"][credible], [0.05, 0.95]))
    spots = (each for each in tried if each.candidate.method == "spots")
    others = (
        left_over(each, best) for each in spots if each.candidate.background == candidate.background
    )
    other = max(others, key=lambda each: each.explained)
    if other.explained > _WORTH_JOINING * best.explained:
        sizes = *candidate.sizes, *other.candidate.sizes
        polarity = candidate.polarity if candidate.polarity == other.candidate.polarity else "both"
        yield {POLARITY: polarity} | _scales(candidate, min(sizes), max(sizes))


def _scales(own: Candidate, least: float, most: float) -> Step:
    """The settings with which spots of all these diameters are found."""
    if most < _ONE_SCALE * (least := max(least, SMALLEST)):
        return {}
    scales = min(1 + round(3 * math.log2(most / least)), MOST_SCALES)
    return {DIAMETER: own.sized(math.sqrt(least * most)).diameter, "spots.scales": scales}


def _size_series(first: float, ratio: float, largest: float) -> list[float]:
    count = 1 + int(math.log(max(largest / first, 1), ratio))
    return [float(first * ratio**rung) for rung in range(count)]
