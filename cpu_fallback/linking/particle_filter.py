"""One step of a bootstrap particle filter for every track, sixteen samples to a vector.

A track's samples are propagated, weighted, summarised and resampled while they are in the first
cache. Weights are taken relative to the largest, in logarithms, so they cannot all underflow.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit_no_alloc
from gpu_tracker.compiled.simd import (
    FEW,
    bits,
    convert,
    count_ones,
    full_like,
    gather,
    lane_numbers,
    largest,
    load_few,
    maximum,
    minimum,
    prefetch,
    reinterpret,
    sqrt,
    store,
    total,
    where,
)
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.compiled.vector_math import exp, log
from gpu_tracker.specs.particle_filter import (
    CONFIDENCE,
    FIRST_VELOCITY,
    LOG_WEIGHT,
    MODE,
    MOVE,
    NEAR_VELOCITY,
    NEVER,
    NOISE,
    NOISE_SCALE,
    ROWS,
    SHARING,
    SHIFT,
    SWITCH,
    U,
    V,
    X,
    Y,
)

from .philox import draws
from .resampling import resample


def filter_step(
    clouds: np.ndarray,
    out: np.ndarray,
    sources: np.ndarray,
    ids: np.ndarray,
    inputs: np.ndarray,
    terms: np.ndarray,
    models: np.ndarray,
    plan: np.ndarray,
) -> np.ndarray:
    estimates = np.empty((len(sources), 5 + len(models)), np.float32)
    arguments = clouds, out, sources, ids, inputs, terms, models, plan, estimates
    in_bands(_band, len(sources), 15_000 // clouds.shape[2], *arguments)
    return estimates


def _band(start: int, stop: int, clouds: np.ndarray, *arguments: Any) -> None:
    width, terms = clouds.shape[2], arguments[4].shape[1]
    floats, integers = (
        np.empty((ROWS + terms + 1, width), np.float32),
        np.zeros((3, width + FEW), np.int32),
    )
    _tracks(start, stop, clouds, *arguments, floats, integers, np.empty(width, np.int64))


@inline
def _entry(models: np.ndarray, at: int, mode: Any) -> Any:
    entry = full_like(mode, models[0, at])
    for other in range(1, len(models)):
        entry = where(mode == other, models[other, at], entry)
    return entry


@inline
def _row_times(models: np.ndarray, used: int, at: int, mode: Any, vector: Any, result: Any) -> Any:
    """Add a row of each lane's own model times the vector. Most entries are zero in all models."""
    for column in range(4):
        if used >> (at + column) & 1:
            result += _entry(models, at + column, mode) * vector[column]
    return result


@inline
def _state_of(cloud: np.ndarray, at: int) -> tuple[Any, Any, Any, Any]:
    width = cloud.shape[1]
    x, y = load_few(cloud, X * width + at), load_few(cloud, Y * width + at)
    return x, y, load_few(cloud, U * width + at), load_few(cloud, V * width + at)


@inline
def _propagate(
    old: np.ndarray,
    born: bool,
    track: int,
    given: np.ndarray,
    models: np.ndarray,
    used: int,
    plan: np.void,
    cloud: np.ndarray,
    uniforms: np.ndarray,
    guide: np.ndarray,
) -> None:
    width, rate = cloud.shape[1], guide[3] * np.float32(2 * plan["guided"])
    # Apart from the rest, so that the processor overlaps the long chains of several vectors.
    for at in range(0, width, FEW):
        normals, switch, spare = draws(lane_numbers() + at, track, plan["frame"], plan["seed"])
        store(uniforms, at, spare)
        store(cloud, MODE * width + at, convert(switch, np.float32) * 2.0**-24)
        for row in range(4):
            store(cloud, row * width + at, normals[row])
    for at in range(0, width, FEW):
        normals = _state_of(cloud, at)
        if born:
            for row in range(4):
                centre = given[FIRST_VELOCITY + row - U] if row >= U else np.float32(0)
                store(cloud, row * width + at, normals[row] * plan["first_spread"][row] + centre)
            store(cloud, MODE * width + at, full_like(normals[0], plan["first_mode"]))
            store(cloud, LOG_WEIGHT * width + at, full_like(normals[0], 0))
            continue
        before, chance = load_few(old, MODE * width + at), load_few(cloud, MODE * width + at)
        mode = full_like(before, 0)
        for was in range(len(models)):
            for passed in range(len(models) - 1):
                mode = where(
                    (before == was) & (chance >= models[was, SWITCH + passed]), mode + 1, mode
                )
        x, y, u, v = _state_of(old, at)
        state = x - given[SHIFT], y - given[SHIFT + 1], u, v
        weight, narrowed = load_few(old, LOG_WEIGHT * width + at), full_like(mode, 1)
        for row in range(4):
            if row < U and rate > 0:
                sigma = _entry(models, NOISE + 5 * row, mode) * given[NOISE_SCALE]
                due = _row_times(models, used, MOVE + 4 * row, mode, state, full_like(mode, 0))
                kept = 1 / (1 + sigma * sigma * rate)
                drawn = (guide[row] - due) * sigma * rate * kept + sqrt(kept) * normals[row]
                store(cloud, row * width + at, due + sigma * drawn)
                weight += (normals[row] * normals[row] - drawn * drawn) * 0.5
                narrowed *= kept
                continue
            noise = _row_times(models, used, NOISE + 4 * row, mode, normals, full_like(mode, 0))
            moved = _row_times(
                models, used, MOVE + 4 * row, mode, state, noise * given[NOISE_SCALE]
            )
            store(cloud, row * width + at, moved)
        store(cloud, MODE * width + at, mode)
        store(cloud, LOG_WEIGHT * width + at, weight + log(narrowed) * 0.5 if rate > 0 else weight)


@inline
def _log_term(cloud: np.ndarray, at: int, kind: int, terms: np.ndarray, term: int) -> Any:
    at += (U if kind == NEAR_VELOCITY else X) * cloud.shape[1]
    dx, dy = (
        load_few(cloud, at) - terms[term, 0],
        load_few(cloud, at + cloud.shape[1]) - terms[term, 1],
    )
    squared = dx * dx + dy * dy
    return terms[term, 2] - (sqrt(squared) if kind == CONFIDENCE else squared) * terms[term, 3]


@inline
def _weigh(cloud: np.ndarray, terms: np.ndarray, plan: np.void, weights: np.ndarray) -> None:
    """Leaves each weight in the cloud's last row, and as a whole number in `weights`."""
    width, count = cloud.shape[1], plan["samples"]
    parts = 1 if plan["product"] else len(terms)
    highest = full_like(load_few(cloud, 0), NEVER)
    for at in range(0, width, FEW):
        running = where(
            lane_numbers() < count - at, load_few(cloud, LOG_WEIGHT * width + at), NEVER
        )
        for term in range(len(terms)):
            value = maximum(_log_term(cloud, at, plan["kinds"][term], terms, term), NEVER / 100)
            if not plan["product"]:
                store(cloud, (ROWS + term) * width + at, running + value)
                highest = maximum(highest, running + value)
            else:
                running += log(exp(value) + plan["floor"]) if plan["floor"] > 0 else value
        if plan["product"]:
            store(cloud, ROWS * width + at, running)
            highest = maximum(highest, running)
    top, unit = largest(highest), np.float32(2**30 // (min(count, SHARING) * parts))
    for at in range(0, width, FEW):
        weight = full_like(highest, 0)
        for part in range(parts):
            weight += exp(load_few(cloud, (ROWS + part) * width + at) - top)
        # Smaller weights count for nothing, and their squares would be slow denormals.
        weight = where((lane_numbers() < count - at) & (weight > 1e-15), weight, 0)
        store(cloud, cloud.size - width + at, weight)
        store(weights, at, convert(weight * unit, np.int32))


@inline
def _keep_best(cloud: np.ndarray, count: int, best: int) -> None:
    """Give the heaviest samples a weight of one and the rest none. Ties go to the earlier."""
    weights, kept = cloud[-1], cloud[ROWS]
    least = over = 0
    for bit in range(30, -1, -1):  # floats that are not negative sort as their bits do
        trial, reaching = least | 1 << bit, 0
        for at in range(0, len(weights), FEW):
            reaching += count_ones(bits(reinterpret(load_few(weights, at), np.int32) >= trial))
        least, over = (trial, over) if reaching >= best else (least, reaching)
        if reaching == best:
            break
    ties, bar = best - over, np.int32(least).view(np.float32)
    for sample in range(len(weights)):
        is_tied = weights[sample] == bar and ties > 0
        kept[sample], ties = (weights[sample] > bar or is_tied) and sample < count, ties - is_tied


@inline
def _weighted_sum(cloud: np.ndarray, weights: int, row: int) -> Any:
    width, running = cloud.shape[1], full_like(load_few(cloud, 0), 0)
    for at in range(0, width, FEW):
        values = load_few(cloud, row * width + at) if row >= 0 else full_like(running, 1)
        running += load_few(cloud, weights * width + at) * values
    return total(running)


@inline
def _estimate(cloud: np.ndarray, plan: np.void, estimate: np.ndarray) -> None:
    width, weights = cloud.shape[1], len(cloud) - 1
    whole = _weighted_sum(cloud, weights, -1)
    estimate[4] = whole * whole / _weighted_sum(cloud, weights, weights)
    for mode in range(len(estimate) - 5):
        running = full_like(load_few(cloud, 0), 0)
        for at in range(0, width, FEW):
            chosen = load_few(cloud, MODE * width + at) == mode
            running += where(chosen, load_few(cloud, weights * width + at), 0)
        estimate[5 + mode] = total(running) / whole
    if plan["best"]:
        _keep_best(cloud, plan["samples"], plan["best"])
        weights, whole = ROWS, np.float32(plan["best"])
    for row in range(4):
        estimate[row] = _weighted_sum(cloud, weights, row) / whole


@jit_no_alloc
def _tracks(
    start: int,
    stop: int,
    clouds: np.ndarray,
    out: np.ndarray,
    sources: np.ndarray,
    ids: np.ndarray,
    inputs: np.ndarray,
    terms: np.ndarray,
    models: np.ndarray,
    plans: np.ndarray,
    estimates: np.ndarray,
    cloud: np.ndarray,
    integers: np.ndarray,
    running: np.ndarray,
) -> None:
    plan, width = plans[0], cloud.shape[1]
    count, uniforms, weights, ancestors = plan["samples"], integers[0], integers[1], integers[2]
    used = 0
    for mode in range(len(models)):
        for entry in range(SWITCH):
            used |= (models[mode, entry] != 0) << entry
    for slot in range(start, stop):
        for at in range(0, ROWS * width, FEW):
            prefetch(clouds, sources[min(slot + 1, stop - 1)] * ROWS * width + at)
            prefetch(out, slot * ROWS * width + at)
        old, new = clouds[max(sources[slot], 0)], out[slot]
        born, guide = sources[slot] < 0, terms[slot, 0]
        _propagate(old, born, ids[slot], inputs[slot], models, used, plan, cloud, uniforms, guide)
        _weigh(cloud, terms[slot], plan, weights)
        _estimate(cloud, plan, estimates[slot])
        if estimates[slot, 4] < plan["resample_below"] * count:
            resample(plan["resampler"], weights[:count], uniforms, running[:count], ancestors)
            for at in range(0, width, FEW):
                own = minimum(load_few(ancestors, at), count - 1)
                for row in range(LOG_WEIGHT):
                    store(new, row * width + at, gather(cloud, row * width, own))
                store(new, LOG_WEIGHT * width + at, convert(own * 0, np.float32))
            continue
        for at in range(0, LOG_WEIGHT * width, FEW):
            store(new, at, load_few(cloud, at))
        for at in range(0, width, FEW):
            weight = load_few(cloud, cloud.size - width + at)
            store(new, LOG_WEIGHT * width + at, log(maximum(weight, 1e-35)))
