"""Division: a track ends, and two begin on either side of where it was due.

It only lowers the confidence of a link that may lead from a mother to one of her daughters. The
links themselves stay, unless `linking/lineage` is asked for the divisions.
"""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit
from ...specs.records import record_of
from ..frame import Association, Points, Prediction
from ..geometry.vectors import ball, between, gaussian, plus, row, squared
from ..mechanisms import Mechanism, uses
from ..pairs import longer
from .detection import FORGETTING
from .motion import ROUGH_WANDER, WANDER

STATE = record_of(
    ("links", float),
    ("newborns", float),  # points without a track
    ("divisions", float),
    ("distances", float, 2),  # sums of the log distance between daughters in spacings, and squares
    ("doubt", float),  # the confidence that it has taken away in this frame
)
_SISTER = record_of(
    ("track", np.int32),
    ("point", np.int32),
    ("distance", float),
    ("odds", float),
    ("rivals", float),  # the odds of all divisions of its track or into its point
)
_PRIOR_RATE, _PRIOR_WORTH = 0.002, 100.0  # divisions a link, and links that a prior is worth
_ROUNDS = 3  # of fitting one frame's rate, since cells divide in waves
_OTHER_BIRTHS = 0.1  # the least share of newborns that are no daughters
_APART, _SPREAD = math.log(0.6), 0.5  # of that log distance, until some divisions have been seen
_MAY_BE_BORN = 0.05  # the least such probability of a sister


@jit
def doubt_links(model: Any, predicted: Prediction, points: Points, links: Association) -> None:
    """Set each link against a division into its point and a newborn one, and learn the rate."""
    learned, count = model.division, 0
    for point in links.matches:
        count += point >= 0
    has_newborns = count < len(links.owners) and uses(model.scene, Mechanism.DIVISION)
    sisters = _sisters(model, predicted, points, links) if has_newborns else np.empty(0, _SISTER)
    usual = (learned.divisions + _PRIOR_RATE * _PRIOR_WORTH) / (learned.links + _PRIOR_WORTH)
    # The density of births counts the daughters too.
    births = max(1 - learned.divisions / (learned.newborns + 1), _OTHER_BIRTHS)
    rate = usual / births
    for _ in range(_ROUNDS):
        divisions = 0.0
        for sister in sisters:
            divisions += rate * sister.odds / (1 + rate * sister.rivals)
        rate = (divisions + usual * _PRIOR_WORTH) / (count + _PRIOR_WORTH) / births
    learned.links = FORGETTING * learned.links + count
    learned.newborns = FORGETTING * learned.newborns + len(links.owners) - count
    learned.divisions *= FORGETTING
    learned.distances[0] *= FORGETTING
    learned.distances[1] *= FORGETTING
    for sister in sisters:
        chance = rate * sister.odds / (1 + rate * sister.rivals)
        learned.divisions += chance
        learned.distances[0] += chance * sister.distance
        learned.distances[1] += chance * sister.distance**2
        for track in sister.track, links.owners[sister.point]:
            if track >= 0:
                learned.doubt += chance * links.confidence[track]
                links.confidence[track] *= 1 - chance


@jit
def _sisters(model: Any, predicted: Prediction, points: Points, links: Association) -> np.ndarray:
    """Other points in the gates of linked tracks, with the odds of a division at a rate of one."""
    scene, pairs, places, variances = (
        model.scene,
        predicted.pairs,
        points.places,
        model.motion.variances,
    )
    sisters, used = np.empty(0, _SISTER), 0
    for track, own in enumerate(links.matches):
        if own < 0 or pairs.starts[track + 1] - pairs.starts[track] < 2:
            continue
        for pair in range(pairs.starts[track], pairs.starts[track + 1]):
            other = pairs.point[pair]
            newborn = 1.0 if links.owners[other] < 0 else links.born[other]
            if other == own or newborn < _MAY_BE_BORN:
                continue
            way = between(row(places, own), row(places, other), scene.period)
            middle = plus(row(places, own), way, 0.5)
            off = squared(between(row(predicted.expected, track), middle, scene.period))
            distance, density = _apart(model, math.sqrt(squared(way)))
            # Either daughter may be the linked one, so each of the two wanders counts in full.
            calm = gaussian(off, variances[WANDER], scene.dimensions)
            density *= calm + gaussian(off, variances[ROUGH_WANDER], scene.dimensions)
            density *= math.exp(min(links.cost[track] + links.births[other], 100.0))
            sisters = longer(sisters, used, 1)
            sister, used = sisters[used], used + 1
            sister.track, sister.point, sister.distance = track, other, distance
            sister.odds = newborn * links.confidence[track] * density
    of_track, of_point = (
        np.zeros(len(links.matches) * (used > 0)),
        np.zeros(len(places) * (used > 0)),
    )
    for sister in sisters[:used]:
        of_track[sister.track] += sister.odds
        of_point[sister.point] += sister.odds
    for sister in sisters[:used]:
        sister.rivals = of_track[sister.track] + of_point[sister.point] - sister.odds
    return sisters[:used]


@inline
def _apart(model: Any, length: float) -> tuple[float, float]:
    """The log distance of two daughters, and its density in space, which is log-normal."""
    scene, learned = model.scene, model.division
    mean = (learned.distances[0] + _APART) / (learned.divisions + 1)
    variance = (learned.distances[1] + _APART**2 + _SPREAD**2) / (learned.divisions + 1) - mean**2
    length = max(length, 1e-9 * scene.spacing)
    distance = math.log(length / scene.spacing)
    density = math.exp(-((distance - mean) ** 2) / (2 * variance)) / math.sqrt(
        2 * math.pi * variance
    )
    return distance, density / (scene.dimensions * ball(length, scene.dimensions))
