"""Steps that no gate expected. They compete with a miss and a birth like any other link.

A track without a confident link is tried against the points without one. A far step's
density is the sum of three parts: a heavy tail around the prediction, for a first step the steps of
the neighbours, and for a young track a line through three points.
"""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit, jit_no_alloc
from ...specs.kalman import ELAPSED, FLOW, ORIGIN
from ...specs.records import record_of
from ..frame import Association, Costs, Points, Prediction
from ..geometry.grid import Grid, grid_of, nearest_to, radius_for, search, spacing_for, with_images
from ..geometry.vectors import (
    Record,
    Vector,
    ball,
    between,
    column,
    dot,
    gaussian,
    minus,
    plus,
    put_row,
    row,
    scaled,
    squared,
    student,
    vector,
)
from ..mechanisms import Mechanism, uses
from ..pairs import longer, pair_of
from .detection import EXPIRED, FORGETTING, MEMORY
from .flow import PARTICLE, STEP, field_of
from .motion import FLIGHT, ROUGH_FLIGHT, ROUGH_WANDER, WANDER
from .scene import confident_cost, is_unbroken

STATE = record_of(
    ("steps", float, 2),  # first ones and later ones
    ("in_tail", float, 2),  # of those
    ("like_neighbours", float),  # of the first ones
    ("young", float),  # tracks that a line could have continued
    ("newly_young", float),  # in the last frame, whose lines are still tentative
    ("tried", float),  # links that were made by a line
    ("confirmed", float),  # and that the next frame agreed with
    ("pending", np.int64),  # open tracks that are tentative or have a doubtful start
)
CANDIDATE = record_of(
    ("track", np.int32),
    ("point", np.int32),
    ("first", np.int32),  # the track whose first detection begins the line, or -1
    ("density", np.float32),
    ("odds", np.float32),  # against a miss and a birth
    ("by_line", np.float32),  # this and the rest are shares of the density
    ("by_tail", np.float32),
    ("by_neighbours", np.float32),
)
_TAIL, _TAIL_WORTH = 0.01, 50.0  # the least share of steps in the tail, and its worth in steps
_SLIP = 0.3  # of the flow's speed, by which a first step in the tail usually differs along it
_COLLISION = 0.15  # of its speed, the usual change of a particle's velocity in the tail
_SECOND_FLOW, _FLOW_WORTH = 0.2, 10.0  # the same prior, for first steps like a neighbour's
_NEIGHBOURS, _SMOOTHING = 8, 1 / 500  # samples; a kernel's variance over a squared step or distance
_BEND = 0.02  # of a step, by which three points may miss a line while no flight is known
_SPEEDS = math.log(256)  # a line's speed is log-uniform over this range
_CANDIDATES, _FARTHEST = 40, 16  # points, and spacings, within which a track looks
_LEAST_ODDS = 0.01  # of an candidate
_LINE_MEMORY = 200.0  # young tracks


@jit
def far_candidates(
    model: Any,
    tracks: np.ndarray,
    predicted: Prediction,
    points: Points,
    costs: Costs,
    matches: np.ndarray,
) -> np.ndarray:
    """By rising track. A density includes what the pair has inside the gate."""
    scene, inputs, candidates, used = model.scene, predicted.inputs, np.empty(0, CANDIDATE), 0
    asking, free = _loose(scene, tracks, predicted, costs, matches, len(points.places))
    if len(asking) == 0 or len(free) == 0 or model.viewpoint.survival < 1:
        return candidates
    spacing = spacing_for(len(free), len(points.places), scene.spacing, scene.dimensions)
    radius = min(radius_for(_CANDIDATES, spacing, scene.dimensions), _FARTHEST * scene.spacing)
    places, any_young = np.empty((len(free), 3)), False
    for at, point in enumerate(free):
        put_row(places, at, row(points.places, point))
    for track in asking:
        any_young |= tracks[track].age == 0 or tracks[track].doubtful_start
    places, originals = with_images(places, scene.period, radius)
    loose = grid_of(places, radius / 2, scene.dimensions)
    field = field_of(model.flow, scene, model.samples) if any_young else loose
    firsts, owners, apart = _first_detections(scene, tracks[: len(tracks) * any_young], inputs)
    found, squares = np.empty(4 * _CANDIDATES, np.int32), np.empty(4 * _CANDIDATES)
    near, distances = np.empty(_NEIGHBOURS, np.int32), np.empty(_NEIGHBOURS)

    for track in asking:
        own, origin, dt = tracks[track], column(inputs, ORIGIN, track), inputs[ELAPSED, track]
        flow, stretch = column(inputs, FLOW, track), 1 / dt**scene.dimensions
        known = nearest_to(field, vector(own.place), near, distances) if own.age == 0 else 0
        reach = radius + dt * math.sqrt(squared(flow)) / 2
        for sample in near[:known]:
            unlike = plus(row(model.samples, sample, STEP), flow, -0.5)
            reach = max(reach, 1.2 * dt * math.sqrt(squared(unlike)))
        count = search(loose, plus(origin, flow, dt / 2), reach, found, squares, False)
        if count == len(found):
            count = search(loose, plus(origin, flow, dt / 2), reach, found, squares, True)
        candidates = longer(candidates, used, count)
        for image in found[:count]:
            candidate, point = candidates[used], free[originals[image]]
            way = between(origin, row(points.places, point), scene.period)
            if squared(way) < 0.999 * squared(minus(row(places, image), origin)):
                continue  # a farther image of the same point
            step, line, first = scaled(way, 1 / dt), 0.0, -1
            tail = _tail(model, own, flow, step) * stretch
            alike = _like_neighbours(model, own, near[:known], distances, step) * stretch
            if len(owners) and (own.hits == 1 or own.doubtful_start):
                line, first = _line(model, firsts, apart, origin, step, found[-1:], squares[-1:])
            density, scale = (
                tail + alike + line * stretch,
                math.exp(costs.misses[track] + costs.births[point]),
            )
            if density * scale > _LEAST_ODDS:
                gated = pair_of(predicted.pairs, track, point)
                density += math.exp(-predicted.pairs.cost[gated]) if gated >= 0 else 0.0
                candidate.track, candidate.point, candidate.first = (
                    track,
                    point,
                    owners[first] if line else -1,
                )
                candidate.density, candidate.odds = density / scene.density, density * scale
                candidate.by_line, candidate.by_tail = line * stretch / density, tail / density
                candidate.by_neighbours, used = alike / density, used + 1
    return candidates[:used]


@jit
def _loose(
    scene: Record,
    tracks: np.ndarray,
    predicted: Prediction,
    costs: Costs,
    matches: np.ndarray,
    points: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The unbroken tracks that may take a far step, and the points that they may take."""
    pairs, limit, held = costs.pairs, confident_cost(scene), np.zeros(points, np.bool_)
    asking, free, count, size = np.empty(len(tracks), np.int32), np.empty(points, np.int32), 0, 0
    for track in range(len(tracks)):
        own, point, confident = tracks[track], matches[track], False
        for pair in range(np.uint64(pairs.starts[track]), np.uint64(pairs.starts[track + 1])):
            confident |= (pairs.point[pair] == point) & (pairs.cost[pair] < limit)
        if confident:
            held[np.uint64(point)] = is_unbroken(scene, own)
        elif is_unbroken(scene, own) and predicted.groups[track] != EXPIRED:
            asking[count] = track
            count += point < 0 or own.age == 0 or own.doubtful_start
    for point in range(points if count else 0):
        free[size] = point
        size += not held[point]
    return asking[:count], free[:size]


@inline
def _tail(model: Any, track: Record, flow: Vector, step: Vector) -> float:
    """Half of it lies around the flow, and half around the track's own velocity if it has one."""
    scene, variances, learned, later = (
        model.scene,
        model.motion.variances,
        model.far_steps,
        min(track.age, 1),
    )
    if not uses(scene, Mechanism.HEAVY_TAIL):
        return 0.0
    # A user who gives max_step expects steps up to it.
    least = (scene.max_step / 3) ** 2 if scene.max_step < scene.spacing else 0.0
    wander = max(variances[ROUGH_WANDER] + _COLLISION**2 * squared(flow), least)
    density = other = student(squared(minus(step, flow)), wander, scene.dimensions)
    if later:
        flight = variances[ROUGH_FLIGHT] + _COLLISION**2 * squared(vector(track.velocity))
        other = student(squared(minus(step, vector(track.velocity))), flight, scene.dimensions)
    elif uses(scene, Mechanism.SLIP):
        other = _slip(flow, minus(step, flow), variances[WANDER], scene.dimensions)
    share = _TAIL + min(learned.in_tail[later] / (learned.steps[later] + _TAIL_WORTH), 0.5)
    return share * (density + other) / 2


@inline
def _slip(flow: Vector, off: Vector, variance: float, dimensions: int) -> float:
    """A newcomer may not have the flow's speed yet, like a grain that lands on a belt."""
    along = dot(off, flow) ** 2 / (squared(flow) + 1e-300)
    across = variance + _BEND**2 * squared(flow)
    stretch = 1 + _SLIP**2 * squared(flow) / across
    return student(squared(off) - along + along / stretch, across, dimensions) / math.sqrt(stretch)


@inline
def _like_neighbours(
    model: Any, track: Record, near: np.ndarray, squares: np.ndarray, step: Vector
) -> float:
    """A kernel estimate from the nearest samples, for where two flows share a place."""
    scene, samples, density, weights = model.scene, model.samples, 0.0, 0.0
    for at in range(len(near) if uses(scene, Mechanism.SECOND_FLOW) else 0):
        # A start with no history has proved a track's own step. Warm-up steps prove nothing.
        if samples[near[at], PARTICLE] == track.particle and not model.flow.from_start:
            continue
        theirs, weight = row(samples, near[at], STEP), 1 / (squares[at] + scene.spacing**2 / 10)
        blur = squared(theirs) + squares[at] * model.flow.is_local
        variance = model.flow.local_noise + _SMOOTHING * blur
        density += weight * gaussian(squared(minus(step, theirs)), variance, scene.dimensions)
        weights += weight
    learned = model.far_steps
    share = (learned.like_neighbours + _SECOND_FLOW * _FLOW_WORTH) / (
        learned.steps[0] + _FLOW_WORTH
    )
    return (_TAIL + share) * density / weights if weights else 0.0


@inline
def may_be_given_up(scene: Record, track: Record) -> bool:
    """Whether its first detection was two frames ago, and has no confident link."""
    if track.hits == 1:
        return track.frame == scene.earlier[1]
    return track.doubtful_start and is_unbroken(scene, track)


@inline
def first_place(scene: Record, track: Record, origin: Vector) -> Vector:
    return plus(origin, vector(track.step), -scene.elapsed[1] * (track.hits > 1))


@jit
def _first_detections(
    scene: Record, tracks: np.ndarray, inputs: np.ndarray
) -> tuple[Grid, np.ndarray, float]:
    """Those that a line may begin with: their grid, their tracks and their spacing."""
    places, owners, count = np.empty((len(tracks), 3)), np.empty(len(tracks), np.int32), 0
    for at in range(len(tracks) if uses(scene, Mechanism.LINES) else 0):
        if may_be_given_up(scene, tracks[at]):
            put_row(places, count, first_place(scene, tracks[at], column(inputs, ORIGIN, at)))
            owners[count], count = at, count + 1
    apart = spacing_for(count, max(scene.count, count), scene.spacing, scene.dimensions)
    return grid_of(places[:count], apart / 2, scene.dimensions), owners[:count], apart


@inline
def _line(
    model: Any,
    firsts: Grid,
    apart: float,
    origin: Vector,
    step: Vector,
    found: np.ndarray,
    squares: np.ndarray,
) -> tuple[float, int]:
    """Look for a first detection as far behind the track as the point is ahead."""
    scene, span, dimensions = model.scene, model.scene.elapsed[1], model.scene.dimensions
    guess = _BEND**2 * squared(step) + 1e-5 * scene.spacing**2
    learned = min(model.motion.variances[FLIGHT], scene.spacing**2 / 10)
    radius = min(4 * math.sqrt(max(learned, 9 * guess)) * span, apart)
    if search(firsts, plus(origin, step, -span), radius, found, squares, True) == 0:
        return 0.0, -1
    miss = squares[0] / span**2
    fit = gaussian(miss, guess, dimensions) + gaussian(miss, 9 * guess, dimensions)
    fit = gaussian(miss, learned, dimensions) / 2 + fit / 4
    speed = math.sqrt(squared(step) + learned)
    rate = (model.far_steps.confirmed + 1) / (model.far_steps.young + 10)
    prior = rate / (_SPEEDS * dimensions * ball(speed, dimensions))
    first: int = np.int64(found[0])
    return prior * fit * (apart / span) ** dimensions, first


@inline
def is_confirmed(
    scene: Record, track: Record, predicted: Prediction, links: Association, at: int
) -> bool:
    """Whether a track's link is confident, and nearer to its last step than to the flow."""
    if not links.cost[at] < confident_cost(scene):
        return False
    way = between(
        column(predicted.inputs, ORIGIN, at), row(links.places, links.matches[at]), scene.period
    )
    step = scaled(way, 1 / predicted.inputs[ELAPSED, at])
    own, flow = (
        squared(minus(step, vector(track.step))),
        squared(minus(step, column(predicted.inputs, FLOW, at))),
    )
    return own < flow


@inline
def lines_are_trusted(far_steps: Record) -> bool:
    """Once most lines were confirmed, a line that the next frame cannot test is kept."""
    return far_steps.confirmed > (far_steps.tried + 2) / 2


@jit_no_alloc
def learn(
    far_steps: Record, scene: Record, tracks: np.ndarray, predicted: Prediction, links: Association
) -> None:
    for later in range(2):
        kept = min(FORGETTING, MEMORY / (far_steps.steps[later] + 1))
        far_steps.steps[later] *= kept
        far_steps.in_tail[later] *= kept
        far_steps.like_neighbours *= 1.0 if later else kept
    for candidate in links.candidates:
        # One that lost to a miss and a birth counts too, or a share could never grow.
        is_open = links.matches[candidate.track] < 0 and links.born[candidate.point] > 0.5
        chance = candidate.odds / (1 + candidate.odds) * is_open
        if links.matches[candidate.track] == candidate.point:
            chance = links.confidence[candidate.track]
        far_steps.in_tail[min(tracks[candidate.track].age, 1)] += chance * candidate.by_tail
        far_steps.like_neighbours += chance * candidate.by_neighbours
    kept, limit = min(FORGETTING, _LINE_MEMORY / (far_steps.young + 1)), confident_cost(scene)
    far_steps.young = kept * (far_steps.young + far_steps.newly_young)
    tried = confirmed = young = first = steps = 0
    stride = 1 + len(tracks) // int(MEMORY)
    for at in range(scene.frames % stride, len(tracks), stride):
        track = tracks[at]
        if is_unbroken(scene, track):
            is_linked, is_confident = links.matches[at] >= 0, links.cost[at] < limit
            first, steps = first + (is_linked and track.age == 0), steps + is_linked
            young += (track.hits == 1 or track.doubtful_start) and not is_confident
            tried += track.tentative
            confirmed += track.tentative and is_confirmed(scene, track, predicted, links, at)
    far_steps.steps[0] += stride * first
    far_steps.steps[1] += stride * (steps - first)
    far_steps.tried = kept * (far_steps.tried + tried)
    far_steps.confirmed = kept * (far_steps.confirmed + confirmed)
    far_steps.newly_young = young if scene.frames > 2 else 0
