"""The compiled parts of the Kalman linker's step, between the back end's calls."""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from ..specs.kalman import AGE, ELAPSED, FARTHEST, FLOW, INPUT_ROWS, ORIGIN, SPREAD
from . import flow as flows
from .assignment import optimal_assignment
from .birth_death import birth_costs, count_rates, death_costs, group_of, widen_view
from .confidence import weigh_links
from .features import feature_cost, learn_features, take_features
from .mending import mend
from .motion import examples_wanted, publish, refit, remember
from .pairs import Pairs, with_pairs
from .shift import conclude_fit
from .spacing import spacing_of
from .unexpected import FIRM, count_accounts, gated_share, offers_for
from .vectors import (
    Record,
    Vector,
    between,
    column,
    minus,
    plus,
    put,
    put_row,
    row,
    scaled,
    squared,
    vector,
)

_FIELD_TRIALS = 16  # frames between two
_SURE = 0.6  # confidence of a link that is learned from


@jit
def observe(
    models: np.ndarray, tracks: np.ndarray, points: np.ndarray, frame: int, time: float
) -> bool:
    """Begin a frame. Says whether there are tracks, but no motion yet."""
    model, count = models[0], len(points)
    model.previous, model.elapsed, model.frame = model.frame, time - model.time, frame
    model.time = time
    model.frames, model.count = model.frames + 1, count
    model.afresh = model.shifted = False
    put(model.knock, (0.0, 0.0, 0.0))
    put(model.kick, (0.0, 0.0, 0.0))
    if 4 * abs(count - model.measured_at) > count or model.frames % 16 == 0:
        spacing = spacing_of(points, model.dimensions)
        if spacing < np.inf:
            weight = count / (count + 10) if model.measured_at else 1.0
            model.spacing = model.spacing ** (1 - weight) * spacing**weight
            model.measured_at = count
        elif model.measured_at == 0 and model.max_step < np.inf:
            model.spacing = 10 * model.max_step  # a stand-in, while there is one point at a time
        elif model.measured_at == 0 and len(tracks):
            step = (
                math.sqrt(squared(minus(row(points, 0), vector(tracks[0].place)))) / model.elapsed
            )
            model.spacing = max(100 * step, model.spacing if model.started or not step else 0.0)
        model.density = model.spacing**-model.dimensions
    widen_view(model, points)
    return len(tracks) > 0 and model.started == 0


@jit
def prepare(
    models: np.ndarray,
    motion: np.ndarray,
    tracks: np.ndarray,
    velocities: np.ndarray,
    samples: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The back end's inputs, where each track is most likely, its group, and the gate's cell."""
    model, count = models[0], len(tracks)
    publish(model, motion[0])
    inputs = np.empty((INPUT_ROWS, count + -count % 16))
    expected, groups = np.empty((count, 3)), np.empty(count, np.int8)
    uniform, kick, gained = vector(model.flow), vector(model.kick), vector(motion[0].kick)
    for track in range(count):
        for axis in range(3):
            inputs[FLOW + axis, track] = uniform[axis] + kick[axis]
        inputs[SPREAD, track] = 1.0
    if model.local:
        _look_up_flows(model, tracks, samples, inputs)
    flying = model.shares[2] + model.shares[3]
    widest = max(model.scale[0], model.scale[1], model.scale[2])
    for track in range(count):
        own = tracks[track]
        knock, dt = plus(vector(own.knock), vector(model.knock)), model.time - own.time
        age = own.age * (not model.afresh)
        origin, velocity = plus(vector(own.place), knock), column(inputs, FLOW, track)
        if (age == 1 and flying > 0.5) or (
            age == 2 and flying > 0.2 and squared(vector(own.turn)) < squared(vector(own.stray))
        ):
            velocity = plus(row(velocities, track), gained)
        put_row(expected, track, plus(origin, velocity, dt))
        groups[track] = group_of(model, own, row(expected, track))
        for axis in range(3):
            inputs[ORIGIN + axis, track] = origin[axis]
        inputs[ELAPSED, track], inputs[AGE, track] = dt, age
        inputs[FARTHEST, track] = (
            model.max_step * dt * widest + abs(knock[0]) + abs(knock[1]) + abs(knock[2])
        )
    for track in range(count, inputs.shape[1]):
        for line in range(INPUT_ROWS):
            inputs[line, track] = 1.0
    cell = min(
        2 * model.gate * math.sqrt(model.variances[1]), 2 * model.max_step * widest, model.spacing
    )
    return inputs, expected, groups, cell


@jit
def _look_up_flows(
    model: Record, tracks: np.ndarray, samples: np.ndarray, inputs: np.ndarray
) -> None:
    field, room = flows.field_of(model, samples), flows.scratch()
    for track in range(len(tracks)):
        local, scatter = flows.flow_at(
            model, field, float(tracks[track].particle), vector(tracks[track].place), room
        )
        for axis in range(3):
            inputs[FLOW + axis, track] = local[axis] + model.kick[axis]
        inputs[SPREAD, track] = max(0.5 + 0.5 * scatter / model.variances[0], 1.0)


@jit
def associate(
    models: np.ndarray,
    tracks: np.ndarray,
    starts: np.ndarray,
    samples: np.ndarray,
    inputs: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    traits: tuple[np.ndarray, np.ndarray, np.ndarray],
    pairs: Pairs,
) -> tuple[Pairs, tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """From the gated pairs: all pairs, the costs of staying alone, the offers, and the matches.

    `traits` are the points' kinds, depths and features, each empty if there are none.
    """
    model = models[0]
    death, (birth, entering) = death_costs(model, groups), birth_costs(model, points)
    first_step = -math.log(gated_share(model))
    plain = len(traits[0]) + len(traits[1]) + len(traits[2]) == 0
    for track in range(len(tracks)):
        own, dt = tracks[track], inputs[ELAPSED, track]
        own.age = inputs[AGE, track]
        # The back end has held the move to max_step, unless it was told of more room.
        if own.age and plain and inputs[FARTHEST, track] == model.max_step * dt:
            continue
        for pair in range(pairs[0][track], pairs[0][track + 1]):
            pairs[2][pair] += _surcharge(model, own, points, traits, pairs[1][pair]) + (
                0.0 if own.age else first_step
            )
    matches = optimal_assignment(pairs[0], pairs[1], pairs[2], death, birth)
    offers = offers_for(
        model, tracks, starts, samples, inputs, groups, points, pairs, death, birth, matches
    )
    if len(offers):
        rows, columns = np.empty(len(offers), np.int32), np.empty(len(offers), np.int32)
        costs = np.empty(len(offers), np.float32)
        for at, offer in enumerate(offers):
            surcharge = _surcharge(model, tracks[offer.track], points, traits, offer.point)
            # Likeness earns nothing here: faint particles come and go, and all look alike.
            offer.odds *= math.exp(-max(surcharge, 0.0))
            rows[at], columns[at] = offer.track, offer.point
            costs[at] = death[offer.track] + birth[offer.point] - math.log(offer.odds)
        pairs = with_pairs(pairs, rows, columns, costs)
        matches = optimal_assignment(pairs[0], pairs[1], pairs[2], death, birth)
    return pairs, (death, birth, entering), offers, matches


@jit_no_alloc
def _surcharge(
    model: Record, track: Record, points: np.ndarray, traits: tuple[np.ndarray, ...], point: int
) -> float:
    """What a pair costs apart from its motion. It is infinite where a setting rules it out."""
    kinds, depths, features = traits
    x, y, z = between(vector(track.place), row(points, point), model.period)
    move = squared((x / model.scale[0], y / model.scale[1], z / model.scale[2]))
    if move > (model.max_step * (model.time - track.time)) ** 2:
        return np.inf
    if (len(kinds) and kinds[point] != track.kind) or (
        len(depths) and abs(depths[point] - track.depth) > model.depth_gate
    ):
        return np.inf
    return feature_cost(model, track, features, point) if len(features) else 0.0


@jit
def conclude(
    models: np.ndarray,
    tracks: np.ndarray,
    starts: np.ndarray,
    samples: np.ndarray,
    inputs: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    traits: tuple[np.ndarray, np.ndarray, np.ndarray],
    pairs: Pairs,
    alone: tuple[np.ndarray, ...],
    offers: np.ndarray,
    matches: np.ndarray,
    final: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Learn from the matches, and note each one's step in its track.

    Gives the tracks' confidences, the mends, and the next frame's `starts`. Only a `final` round
    adds to the field.
    """
    model, (death, birth, entering) = models[0], alone
    confidence, paid, seen, born = weigh_links(pairs, death, birth, matches)
    count_rates(model, groups, seen, entering, born)
    count_accounts(model, tracks, offers, matches, len(starts) > 0)
    firm_cost, unsure = -math.log(FIRM * model.density), 0
    for track in range(len(tracks)):
        unsure += paid[track] >= firm_cost and tracks[track].hits == 1
    mends = mend(model, tracks, starts, offers, matches, confidence, paid)

    starts, unsure = np.empty(unsure, tracks.dtype), 0
    gained = plus(vector(model.kick), vector(model.acceleration), model.elapsed)
    stride, due, stored = -(-len(points) // examples_wanted(model)), 0, 0
    trial = model.frames - model.started < 3 or model.frames % _FIELD_TRIALS == 0
    # In a large uniform scene nothing reads the field but newborns, for whom an older one will do.
    storing = model.afresh or (final and (trial or model.local or len(points) < 2000))
    if model.afresh:  # the frame's own sure links are a better field than the cold start's
        model.samples = model.cursor = 0
    for track in range(len(tracks)):
        own, point, dt = tracks[track], matches[track], inputs[ELAPSED, track]
        unbroken = own.frame == model.previous
        put(own.knock, plus(vector(own.knock), vector(model.knock)))
        own.start = -1
        if own.hits == 1 and paid[track] >= firm_cost and unbroken:
            starts[unsure], own.start = own, unsure if point >= 0 else -1
            unsure += 1
        if point < 0:
            own.score -= 2.0
            continue
        own.score += birth[point] - paid[track] if paid[track] < np.inf else 0.0
        step = scaled(
            between(column(inputs, ORIGIN, track), row(points, point), model.period), 1 / dt
        )
        stray = scaled(
            minus(step, column(inputs, FLOW, track)), 1 / math.sqrt(inputs[SPREAD, track])
        )
        turn = minus(step, plus(vector(own.step), gained))
        sure = unbroken and confidence[track] > _SURE
        if sure and storing:
            flows.store(model, samples, own.particle, vector(own.place), step)
            stored += 1
        # Doubtful links count too, or a noise that is too narrow would never widen.
        if (
            (unbroken or model.links < 10)
            and (track >= due or (own.age == 0 and model.learned % 4))
            and model.survival == 1
        ):
            _learn_step(model, own, step, stray, turn)
            if len(traits[2]) and sure:
                learn_features(model, own, traits[2], point)
            due = max(due, track + stride) if track >= due else due
        put(own.step, step)
        put(own.stray, stray)
        put(own.turn, turn)
        own.age, own.confidence = min(own.age + 1, 2), confidence[track]
        model.links += final
    model.cold = False
    refit(model)
    if trial and stored:
        was_local = model.local
        flows.try_field(model, samples, stored)
        if model.local != was_local:
            model.learned = model.fitted = 0
    if final:
        conclude_fit(model)
    return confidence, mends, starts[:unsure]


@inline
def _learn_step(model: Record, track: Record, step: Vector, stray: Vector, turn: Vector) -> None:
    remember(model, track, track.age, stray, turn)
    if track.age and squared(turn) < squared(stray):
        weight = 0.005 / model.elapsed / (1 + squared(turn) / (8 * model.variances[2]))
        put(model.acceleration, plus(vector(model.acceleration), turn, weight))
    kick, knock = vector(model.kick), scaled(vector(model.knock), 1 / model.elapsed)
    step = plus(step, kick, -1.0 * flows.is_large(model, kick))
    flows.follow(model, plus(step, knock, 1.0 - flows.is_large(model, knock)))
    for axis in range(3 if track.age == 0 else 0):
        model.first_steps[axis] += (step[axis] ** 2 - model.first_steps[axis]) / 8


@jit
def hand_on(
    models: np.ndarray,
    tracks: np.ndarray,
    sources: np.ndarray,
    inputs: np.ndarray,
    points: np.ndarray,
    traits: tuple[np.ndarray, np.ndarray, np.ndarray],
    confidence: np.ndarray,
    velocities: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Finish the new tracks. Gives the points' ids, and rows of velocity, confidence and score."""
    model, (_, depths, features), count = models[0], traits, len(points)
    particles, rows = np.empty(count, np.int64), np.empty((5, count))
    for slot in range(count):
        own, source = tracks[slot], sources[slot]
        rate = 1 / inputs[ELAPSED, source] if source >= 0 else 0.0
        for axis in range(3):
            rows[axis, slot] = (velocities[slot, axis] + own.knock[axis] * rate) / model.scale[axis]
            own.knock[axis] = 0
        particles[slot], rows[4, slot] = own.particle, own.score
        rows[3, slot] = confidence[source] if source >= 0 else np.nan
        if slot < len(depths) and math.isfinite(depths[slot]):
            own.depth = depths[slot]
        if slot < len(features) and not own.sharing:
            take_features(own, features, slot)
    return particles, rows


@jit
def unwrapped(
    models: np.ndarray, inputs: np.ndarray, sources: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Each point's image that is nearest to its track."""
    images = np.empty_like(points)
    for slot in range(len(points)):
        origin = column(inputs, ORIGIN, sources[slot]) if sources[slot] >= 0 else row(points, slot)
        put_row(images, slot, plus(origin, between(origin, row(points, slot), models[0].period)))
    return images
