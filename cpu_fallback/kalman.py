"""Kalman predict and update for all tracks at once, sixteen to a vector.

A track moves in one of four modes: it wanders from its last detection or it flies at constant
velocity, each calmly or roughly. Every noise has the same shape in space (`motion.precision`), so
a track's covariance is three numbers whatever the dimension. Densities are relative to the calm
wander's peak, which keeps them within float32 in any units.

State and forecast have one column a track, and their width is a multiple of sixteen.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .runtime import inline, jit_no_alloc
from .simd import FEW, convert, full_like, gather, load_few, maximum, sqrt, store, where
from .threads import in_bands
from .vector_math import exp

# Rows of the state.
SEEN, POSITION, VELOCITY, PP, PV, VV, FLYING = 0, 3, 6, 9, 10, 11, 12
# Rows of the forecast.
ORIGIN, WANDER, FLIGHT, VARIANCE, HEIGHT, REACH = 0, 3, 6, 9, 13, 17
_GRAIN = 2500  # tracks that are worth waking a thread for
NEWBORN = -1.0  # in FLYING: the track has no velocity of its own yet


def padded(values: np.ndarray, filler: float) -> np.ndarray:
    """The values, followed by enough filler to load whole vectors."""
    longer = np.empty(len(values) + FEW, values.dtype)
    longer[: len(values)], longer[len(values) :] = values, filler
    return longer


def in_vectors(work: Callable[..., Any], count: int, *arguments: Any) -> list[Any]:
    """Bands of tracks that start on whole vectors."""

    def band(start: int, stop: int) -> Any:
        return work(start * FEW, min(stop * FEW, count), *arguments)

    return in_bands(band, -(-count // FEW), _GRAIN // FEW)


def kalman_predict(
    state: np.ndarray, elapsed: np.ndarray, model: np.ndarray, forecast: np.ndarray
) -> None:
    in_vectors(_predict, len(elapsed), state, padded(elapsed, 1), model, forecast)


def kalman_update(
    state: np.ndarray,
    forecast: np.ndarray,
    elapsed: np.ndarray,
    sources: np.ndarray,
    matches: np.ndarray,
    points: np.ndarray,
    model: np.ndarray,
    out: np.ndarray,
) -> np.ndarray:
    lists = padded(elapsed, 1), padded(sources, -1), padded(matches, -1)
    in_vectors(_update, len(sources), state, forecast, *lists, points, model, out)
    return out[VELOCITY : VELOCITY + 3, : len(sources)].copy().T


@jit_no_alloc
def _predict(
    start: int,
    stop: int,
    state: np.ndarray,
    elapsed: np.ndarray,
    model: np.ndarray,
    forecast: np.ndarray,
) -> None:
    motion, width = model[0], state.shape[1]
    noise, share = motion["noise"], motion["share"]
    wander_share, flight_share = share[0] + share[1], share[2] + share[3]
    for first in range(start, stop, FEW):
        dt = load_few(elapsed, first)
        for axis in range(int(motion["dimensions"])):
            at = axis * width + first
            seen, position = (
                load_few(state, SEEN * width + at),
                load_few(state, POSITION * width + at),
            )
            store(forecast, ORIGIN * width + at, seen)
            store(forecast, WANDER * width + at, seen + dt * motion["flow"][axis])
            store(
                forecast,
                FLIGHT * width + at,
                position + dt * load_few(state, VELOCITY * width + at),
            )
        store(forecast, REACH * width + first, dt * motion["max_step"])

        flying = load_few(state, FLYING * width + first)
        newborn = flying == NEWBORN
        flying = where(newborn, 0, flight_share + motion["persistence"] * (flying - flight_share))
        # A newborn's unknown velocity lasts, so its reach grows with time squared.
        span = where(newborn, dt * maximum(dt, 1), dt)
        carried = 2 * load_few(state, PV * width + first) + dt * load_few(state, VV * width + first)
        carried = load_few(state, PP * width + first) + dt * carried + motion["measurement"]
        for mode in range(4):
            if mode < 2:
                variance, weight = span * noise[mode], (1 - flying) * (share[mode] / wander_share)
            else:
                variance = carried + dt * dt * dt * (noise[mode] / 3)
                weight = flying * (share[mode] / flight_share)
            height = noise[0] / variance
            if motion["dimensions"] == 3:
                height *= sqrt(height)
            store(forecast, (VARIANCE + mode) * width + first, variance)
            store(forecast, (HEIGHT + mode) * width + first, weight * height)


@inline
def places(points: np.ndarray, at: Any, solid: bool) -> Any:
    """In the plane every z is zero, and is neither read nor written."""
    x = gather(points, 0, at)
    return x, gather(points, 1, at), gather(points, 2, at) if solid else full_like(x, 0)


@inline
def residual(forecast: np.ndarray, centre: int, tracks: Any, place: Any, solid: bool) -> Any:
    (x, y, z), width = place, forecast.shape[1]
    dx = x - gather(forecast, centre * width, tracks)
    dy = y - gather(forecast, (centre + 1) * width, tracks)
    return dx, dy, z - gather(forecast, (centre + 2) * width, tracks) if solid else z


@inline
def densities(forecast: np.ndarray, calm: int, tracks: Any, off: Any, motion: np.void) -> Any:
    """The densities of a calm mode and of its rough twin at a residual, zero outside the gate."""
    (dx, dy, dz), shape = off, motion["precision"]
    squared = (
        dx * dx * shape[0] + dx * dy * (2 * shape[1]) + dy * dy * shape[2] + dz * dz * shape[3]
    )
    return (
        _density(forecast, calm, tracks, squared, motion["gate"]),
        _density(forecast, calm + 1, tracks, squared, motion["gate"]),
    )


@inline
def _density(forecast: np.ndarray, mode: int, tracks: Any, squared: Any, gate: float) -> Any:
    width = forecast.shape[1]
    exponent = squared / gather(forecast, (VARIANCE + mode) * width, tracks)
    height = convert(gather(forecast, (HEIGHT + mode) * width, tracks), np.float32)
    inside = exponent <= gate
    return where(inside, height * exp(convert(where(inside, exponent * -0.5, 0), np.float32)), 0)


@jit_no_alloc
def _update(
    start: int,
    stop: int,
    state: np.ndarray,
    forecast: np.ndarray,
    elapsed: np.ndarray,
    sources: np.ndarray,
    matches: np.ndarray,
    points: np.ndarray,
    model: np.ndarray,
    out: np.ndarray,
) -> None:
    motion, width = model[0], state.shape[1]
    solid = motion["dimensions"] != 2
    error, noise = motion["measurement"], motion["noise"]
    # Every track is first treated as matched. Births and coasting tracks are put right after.
    for first in range(start, stop, FEW):
        tracks = maximum(load_few(sources, first), 0)
        taken = maximum(load_few(matches, first), 0) * 3
        dt = gather(elapsed, 0, tracks)
        place = places(points, taken, solid)
        step = residual(forecast, ORIGIN, tracks, place, solid)
        flow = motion["flow"]
        stray = step[0] - dt * flow[0], step[1] - dt * flow[1], step[2] - dt * flow[2]
        miss = residual(forecast, FLIGHT, tracks, place, solid)
        drifts, darts = densities(forecast, 0, tracks, stray, motion)
        glides, swerves = densities(forecast, 2, tracks, miss, motion)
        total = maximum(drifts + darts + glides + swerves, 1e-37)
        store(out, FLYING * width + first, convert((glides + swerves) / total, np.float64))

        # A track that wandered starts its filter afresh from its last two detections.
        flew, rough = maximum(glides, swerves) > maximum(drifts, darts), swerves > glides
        push = where(rough, noise[3], full_like(dt, noise[2]))
        vv = gather(state, VV * width, tracks)
        pv = gather(state, PV * width, tracks) + dt * (vv + push * dt * 0.5)
        inverse = 1 / where(
            rough,
            gather(forecast, (VARIANCE + 3) * width, tracks),
            gather(forecast, (VARIANCE + 2) * width, tracks),
        )
        rate = 1 / dt
        held_back, gain = where(flew, error * inverse, 0), where(flew, pv * inverse, rate)
        afresh = 2 * error * rate * rate + dt * (noise[2] / 3)
        store(out, VV * width + first, where(flew, vv + push * dt - gain * pv, afresh))
        store(out, PP * width + first, (1 - held_back) * error)
        store(out, PV * width + first, gain * error)
        for axis in range(2 + solid):
            seen = place[axis]
            at, off = axis * width + first, where(flew, miss[axis], step[axis])
            before = where(flew, gather(state, (VELOCITY + axis) * width, tracks), 0)
            store(out, SEEN * width + at, seen)
            store(out, POSITION * width + at, seen - held_back * off)
            store(out, VELOCITY * width + at, before + gain * off)

    for slot in range(start, stop):
        if matches[slot] < 0:
            for row in range(len(state)):
                out[row, slot] = state[row, sources[slot]]
        elif sources[slot] < 0:
            for axis in range(3):
                out[POSITION + axis, slot] = out[SEEN + axis, slot]
                out[VELOCITY + axis, slot] = motion["flow"][axis]
            out[PP, slot] = out[PV, slot] = out[VV, slot] = 0.0
            out[FLYING, slot] = NEWBORN
