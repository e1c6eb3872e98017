"""Steps that no gate expected, so that a gate can grow as well as shrink.

A link is *firm* where its density is well above that of the points themselves. Tracks without one
are offered the points that no firm link holds, on four accounts: a step like one of the
neighbours', a step slower than the flow, a step of any direction, and a third point in a line. How
often each account holds is learned, and for the last two how long such steps are, by octaves.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..specs.kalman import ELAPSED, FLOW, ORIGIN
from .birth_death import EXPIRED
from .flow import PARTICLE, STEP, field_of
from .grid import Grid, grid_of, nearest_to, radius_for, search, spacing_for, with_images
from .model import OCTAVES
from .pairs import Pairs, longer, pair_of
from .vectors import (
    Record,
    Vector,
    ball,
    bell,
    between,
    column,
    dot,
    minus,
    plus,
    put_row,
    row,
    scaled,
    squared,
    vector,
)

FIRM = 3.0  # times the points' density
_CANDIDATES, _NEIGHBOURS = 40, 8
# Rows of the model's trials and octaves. For each a prior share of the tracks, what that prior is
# worth in tracks, and the most tracks that are remembered.
_NEWBORN, _OLDER, _LINE = range(3)
_PRIORS = np.array([[0.05, 10.0, 60.0], [0.004, 100.0, 5000.0], [0.1, 10.0, 200.0]])
_BY_OCTAVE = np.array([*[1.0] * 9, 0.6, 0.3, 0.1]) / 10
_LEAST_ODDS = 0.01
# Far steps that are pure chance explain new points as well as births do. Counted at a discount,
# they die out, and real ones do not.
_EARNED = 0.6
OFFER = np.dtype(
    [
        ("track", np.int32),
        ("point", np.int32),
        ("octave", np.int32),
        ("line_octave", np.int32),
        ("start", np.int32),  # the first of three points in a line, or -1
        ("odds", float),
        ("density", float),
        ("neighbours", float),  # this and the rest are parts of the density
        ("slower", float),
        ("anywhere", float),
        ("line", float),
    ],
    align=True,
)


@inline
def gated_share(model: Record) -> float:
    """Of the newborns' first steps."""
    others = _share(model, model.like_neighbours) + _share(model, model.slower)
    for octave in range(OCTAVES):
        others += _chance(model, _NEWBORN, octave, 0.5)
    return max(1 - others, 0.1)


@inline
def _share(model: Record, count: float) -> float:
    share, worth = _PRIORS[_NEWBORN, 0], _PRIORS[_NEWBORN, 1]
    return (count + share * worth) / (model.trials[_NEWBORN] + worth)


@inline
def _chance(model: Record, kind: int, octave: int, plausible: float) -> float:
    prior = _PRIORS[kind, 0] * _PRIORS[kind, 1] * _BY_OCTAVE[octave] * plausible
    return (model.octaves[kind, octave] + prior) / (model.trials[kind] + _PRIORS[kind, 1])


@inline
def _by_length(model: Record, kind: int, square: float, reach: float) -> tuple[float, int]:
    """The density of a step of this length in any direction, and its octave.

    Far beyond the `reach`, only steps that have been seen count.
    """
    plausible = 1.0 if square <= reach * reach else (reach * reach / square) ** 2
    octave = min(math.floor(math.log2(square / model.spacing**2 + 2.0**-16) / 2) + 8, OCTAVES - 1)
    volume = ball(model.spacing * 2.0 ** (octave - 7), model.dimensions)
    return _chance(model, kind, octave, plausible) / (
        volume * (1 - 0.5**model.dimensions if octave else 1)
    ), octave


@jit
def offers_for(
    model: Record,
    tracks: np.ndarray,
    starts: np.ndarray,
    samples: np.ndarray,
    inputs: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    pairs: Pairs,
    death: np.ndarray,
    birth: np.ndarray,
    matches: np.ndarray,
) -> np.ndarray:
    """By rising track. `starts` are the unsure first detections of the frame before the last."""
    firm_cost, dimensions = -math.log(FIRM * model.density), model.dimensions
    held, asking, count = np.zeros(len(points), np.bool_), np.empty(len(tracks), np.int32), 0
    young = False
    for track in range(len(tracks)):
        own, point, firm = tracks[track], matches[track], False
        for pair in range(np.uint64(pairs[0][track]), np.uint64(pairs[0][track + 1])):
            firm |= (pairs[1][pair] == point) & (pairs[2][pair] < firm_cost)
        if firm:
            held[np.uint64(point)] = own.frame == model.previous
        elif own.frame == model.previous and groups[track] != EXPIRED:
            unsure = own.age == 0 or own.start >= 0
            asking[count], count, young = track, count + (point < 0 or unsure), young or unsure
    offers, used = np.empty(0, OFFER), 0
    if count == 0:
        return offers

    places, which, size = np.empty((len(points), 3)), np.empty(len(points), np.int32), 0
    for point in range(len(points)):
        if not held[point]:
            put_row(places, size, row(points, point))
            which[size], size = point, size + 1
    if size == 0:
        return offers
    spacing = spacing_for(size, len(points), model.spacing, dimensions)
    radius = min(radius_for(_CANDIDATES, spacing, dimensions), 16 * model.spacing)
    places, originals = with_images(places[:size], model.period, radius)
    loose = grid_of(places, radius / 2, dimensions)
    field = field_of(model, samples) if young else grid_of(samples[:0], radius, dimensions)
    firsts = np.empty((len(starts) * young, 3))
    for start in range(len(firsts)):
        put_row(firsts, start, plus(vector(starts[start].place), vector(starts[start].knock)))
    apart = spacing_for(len(firsts), max(len(points), len(firsts)), model.spacing, dimensions)
    earlier = grid_of(firsts, apart / 2, dimensions)
    found, squares = np.empty(4 * _CANDIDATES, np.int32), np.empty(4 * _CANDIDATES)
    near, distances = np.empty(_NEIGHBOURS, np.int32), np.empty(_NEIGHBOURS)

    for track in asking[:count]:
        own, origin, dt = tracks[track], column(inputs, ORIGIN, track), inputs[ELAPSED, track]
        flow, newborn, stretch = column(inputs, FLOW, track), own.age == 0, dt**-dimensions
        known = nearest_to(field, vector(own.place), near, distances) if newborn else 0
        reach = radius / dt + math.sqrt(squared(flow)) / 2
        for at in range(known):
            reach = max(
                reach, 1.2 * math.sqrt(squared(plus(row(samples, near[at], STEP), flow, -0.5)))
            )
        centre = plus(origin, flow, dt / 2)
        usual = 5 * math.sqrt(max(model.variances[1], model.variances[3]))
        usual += (
            math.sqrt(squared(flow)) / 2
            if newborn
            else 2 * math.sqrt(squared(minus(vector(own.step), flow)))
        )
        usual = usual if model.max_step == np.inf else max(usual, model.max_step)
        candidates = search(loose, centre, reach * dt, found, squares, False)
        if candidates == len(found):
            candidates = search(loose, centre, reach * dt, found, squares, True)
        offers = longer(offers, used, candidates)
        for at in range(candidates):
            offer, point = offers[used], which[originals[found[at]]]
            step = scaled(minus(row(places, found[at]), origin), 1 / dt)
            if (
                squared(
                    minus(step, scaled(between(origin, row(points, point), model.period), 1 / dt))
                )
                > 1e-9 * spacing**2
            ):
                continue  # a farther image of the same point
            offer.track, offer.point, offer.start = track, point, -1
            offer.neighbours = offer.slower = offer.line = 0.0
            kind = _NEWBORN if newborn else _OLDER
            offer.anywhere, offer.octave = _by_length(
                model, kind, squared(minus(step, flow)), usual
            )
            if newborn:
                offer.neighbours = _like_neighbours(
                    model, own, samples, near[:known], distances, step
                )
                offer.slower = _slower(model, flow, step)
            if own.hits == 1 or own.start >= 0:
                _in_line(model, own, starts, earlier, apart, origin, step, offer)
            gated = pair_of(pairs, track, point)
            offer.density = offer.anywhere + offer.neighbours + offer.slower + offer.line
            if offer.density * stretch * math.exp(death[track] + birth[point]) > _LEAST_ODDS:
                offer.density += math.exp(-pairs[2][gated]) / stretch if gated >= 0 else 0.0
                offer.odds = offer.density * stretch * math.exp(death[track] + birth[point])
                used += 1
    return offers[:used]


@jit_no_alloc
def _like_neighbours(
    model: Record,
    track: Record,
    samples: np.ndarray,
    near: np.ndarray,
    squares: np.ndarray,
    step: Vector,
) -> float:
    density = weights = 0.0
    for at in range(len(near)):
        # A cold start has proved a track's own step, but a trial link would only confirm itself.
        if samples[near[at], PARTICLE] == track.particle and not model.cold:
            continue
        theirs, weight = row(samples, near[at], STEP), 1 / (squares[at] + 0.1 * model.spacing**2)
        variance = model.field_noise + 0.002 * (squares[at] + squared(theirs))
        density += weight * bell(squared(minus(step, theirs)), variance, model.dimensions)
        weights += weight
    return _share(model, model.like_neighbours) * density / weights if weights else 0.0


@inline
def _slower(model: Record, flow: Vector, step: Vector) -> float:
    """Anywhere from rest to the flow's speed."""
    variance = 0.005 * squared(flow)
    if variance <= model.variances[0] / 20:
        return 0.0
    variance = max(variance, model.variances[0])
    share = min(max(dot(step, flow) / squared(flow), 0.0), 1.0)
    length = 1 + math.sqrt(squared(flow) / (2 * math.pi * variance))
    return (
        _share(model, model.slower)
        * bell(squared(plus(step, flow, -share)), variance, model.dimensions)
        / length
    )


@jit
def _in_line(
    model: Record,
    track: Record,
    starts: np.ndarray,
    earlier: Grid,
    spacing: float,
    origin: Vector,
    step: Vector,
    offer: Record,
) -> None:
    """Look for a first detection as far behind the track as the offered point is ahead."""
    if len(earlier[4]) == 0:
        return
    span, dimensions = track.time - starts[0].time, model.dimensions
    guess = 4e-4 * squared(step) + 1e-5 * model.spacing**2  # while no flight is known
    learned = min(model.variances[2], 0.1 * model.spacing**2)
    found, squares = np.empty(1, np.int32), np.empty(1)
    radius = min(4 * math.sqrt(max(learned, 9 * guess)) * span, spacing)
    if search(earlier, plus(origin, step, -span), radius, found, squares, True) == 0:
        return
    if starts[found[0]].kind == track.kind:
        miss = squares[0] / span**2
        fit = bell(miss, learned, dimensions) / 2
        fit += (bell(miss, guess, dimensions) + bell(miss, 9 * guess, dimensions)) / 4
        density, offer.line_octave = _by_length(model, _LINE, squared(step), np.inf)
        offer.line, offer.start = density * fit * (spacing / span) ** dimensions, found[0]


@jit
def count_accounts(
    model: Record, tracks: np.ndarray, offers: np.ndarray, matches: np.ndarray, lines: bool
) -> None:
    """Learn how often each account holds, from the offers' probabilities."""
    for kind in range(3):
        kept = min(0.995, _PRIORS[kind, 2] / (model.trials[kind] + 1))
        model.trials[kind] *= kept
        for octave in range(OCTAVES):
            model.octaves[kind, octave] *= kept
        if kind == _NEWBORN:
            model.like_neighbours *= kept
            model.slower *= kept
    stride = 1 + len(tracks) // 2000
    for track in range(0, len(tracks), stride):
        own = tracks[track]
        if matches[track] >= 0 and own.frame == model.previous:
            model.trials[_OLDER if own.age else _NEWBORN] += stride
            model.trials[_LINE] += stride * (lines and (own.hits == 1 or own.start >= 0))
    if len(offers) == 0:
        return
    of_track, of_point = np.zeros(len(tracks)), np.zeros(model.count)
    for offer in offers:
        of_track[offer.track] += offer.odds
        of_point[offer.point] += offer.odds
    for offer in offers:
        total = 1 + of_track[offer.track] + of_point[offer.point] - offer.odds
        # An offer that lost to a link from inside a gate counts for little.
        weight = (
            offer.odds
            / total
            / offer.density
            * (0.3 if 0 <= matches[offer.track] != offer.point else 1.0)
        )
        kind = _OLDER if tracks[offer.track].age else _NEWBORN
        model.octaves[kind, offer.octave] += weight * offer.anywhere * _EARNED
        model.like_neighbours += weight * offer.neighbours
        model.slower += weight * offer.slower
        if offer.start >= 0:
            model.octaves[_LINE, offer.line_octave] += weight * offer.line
            model.octaves[_NEWBORN, offer.line_octave] += (
                weight
                * offer.line
                * _EARNED
                * (offer.line > 0.9 * offer.density and offer.odds > 20)
            )
