"""Kalman predict and update for all tracks at once, sixteen to a vector.

A track moves in one of four modes: it wanders from its last detection with the flow at its place,
or it flies at its own velocity, each calmly or roughly. It carries a belief in each mode. Every
noise has the same shape in space (`motion.precision`), so a track's covariance is three numbers
whatever the dimension. Densities are relative to the calm wander's peak, which keeps them within
float32 in any units.

The host keeps each last detection, and the state is relative to it. State, inputs and forecast have
one column a track, and their width is a multiple of sixteen.
"""

from typing import Any

import numpy as np

from ..specs.kalman import (
    AGE,
    BELIEF,
    ELAPSED,
    FARTHEST,
    FLIGHT,
    FLOW,
    HEIGHT,
    NEGLIGIBLE,
    OFFSET,
    ORIGIN,
    PP,
    PV,
    REACH,
    SPREAD,
    VARIANCE,
    VELOCITY,
    VV,
    WANDER,
)
from .decorators import inline, jit, jit_no_alloc
from .simd import FEW, convert, full_like, gather, load_few, maximum, sqrt, store, where
from .vector_math import exp

GRAIN = 2500  # tracks that are worth waking a thread for


@jit_no_alloc
def predict_tracks(
    start: int,
    stop: int,
    state: np.ndarray,
    inputs: np.ndarray,
    model: np.ndarray,
    forecast: np.ndarray,
) -> None:
    motion, width, given = model[0], state.shape[1], inputs.shape[1]
    noise, chances = motion["noise"], motion["transitions"]
    for first in range(start, stop, FEW):
        dt, age = load_few(inputs, ELAPSED * given + first), load_few(inputs, AGE * given + first)
        for axis in range(int(motion["dimensions"])):
            at = axis * width + first
            origin = load_few(inputs, (ORIGIN + axis) * given + first)
            flow = load_few(inputs, (FLOW + axis) * given + first)
            velocity = load_few(state, VELOCITY * width + at)
            store(forecast, ORIGIN * width + at, origin)
            store(forecast, WANDER * width + at, origin + dt * flow)
            flown = load_few(state, OFFSET * width + at) + dt * velocity
            store(forecast, FLIGHT * width + at, origin + flown)
        store(forecast, REACH * width + first, load_few(inputs, FARTHEST * given + first))

        # A newborn's unknown velocity lasts, so its reach grows with time squared.
        span = where(age == 0, dt * maximum(dt, 1), dt) * load_few(inputs, SPREAD * given + first)
        carried = 2 * load_few(state, PV * width + first) + dt * load_few(state, VV * width + first)
        carried = load_few(state, PP * width + first) + dt * carried + motion["measurement"]
        for mode in range(4):
            young = old = full_like(dt, 0)
            for was in range(4):
                belief = load_few(state, (BELIEF + was) * width + first)
                young = young + belief * chances[1, was, mode]
                old = old + belief * chances[2, was, mode]
            weight = where(age == 0, chances[0, 0, mode], where(age == 1, young, old))
            variance = (
                span * noise[mode] if mode < 2 else carried + dt * dt * dt * (noise[mode] / 3)
            )
            height = noise[0] / variance
            if motion["dimensions"] == 3:
                height *= sqrt(height)
            height *= weight
            store(forecast, (VARIANCE + mode) * width + first, variance)
            store(
                forecast,
                (HEIGHT + mode) * width + first,
                where(height > load_few(inputs, NEGLIGIBLE * given + first), height, 0),
            )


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


@jit
def update_tracks(
    start: int,
    stop: int,
    state: np.ndarray,
    inputs: np.ndarray,
    forecast: np.ndarray,
    sources: np.ndarray,
    points: np.ndarray,
    model: np.ndarray,
    out: np.ndarray,
    velocities: np.ndarray,
) -> None:
    motion, lanes = model[0], np.zeros((2, FEW), np.int32)
    # Every track is first treated as matched. Births and coasting tracks are put right after.
    for first in range(start, min(stop, len(points)) * (inputs.shape[1] > 0), FEW):
        for lane in range(FEW):
            slot = min(first + lane, len(points) - 1)
            lanes[0, lane], lanes[1, lane] = max(sources[slot], 0), 3 * slot
        _correct(state, inputs, forecast, lanes, points, motion, out, first)
    for slot in range(start, stop):
        if slot >= len(points):
            for row in range(len(state)):
                out[row, slot] = state[row, sources[slot]]
        elif sources[slot] < 0:
            for row in range(len(state)):
                out[row, slot] = 1.0 if row == BELIEF else 0.0
            for axis in range(3):
                out[VELOCITY + axis, slot] = motion["flow"][axis]
        for axis in range(3):
            velocities[slot, axis] = out[VELOCITY + axis, slot]


@inline
def _correct(
    state: np.ndarray,
    inputs: np.ndarray,
    forecast: np.ndarray,
    lanes: np.ndarray,
    points: np.ndarray,
    motion: np.void,
    out: np.ndarray,
    first: int,
) -> None:
    width, solid, tracks = state.shape[1], motion["dimensions"] != 2, load_few(lanes, 0)
    error, noise = motion["measurement"], motion["noise"]
    dt = gather(inputs, ELAPSED * inputs.shape[1], tracks)
    newborn = gather(inputs, AGE * inputs.shape[1], tracks) == 0
    place = places(points, load_few(lanes, FEW), solid)
    step = residual(forecast, ORIGIN, tracks, place, solid)
    miss = residual(forecast, FLIGHT, tracks, place, solid)
    flow_residual = residual(forecast, WANDER, tracks, place, solid)
    calm_wander, rough_wander = densities(forecast, 0, tracks, flow_residual, motion)
    glides, swerves = densities(forecast, 2, tracks, miss, motion)
    # A link from outside every gate counts as a rough step.
    total = calm_wander + rough_wander + glides + swerves
    outside = convert(where(total > 0, 0, full_like(total, 1)), np.float64)
    share = (1 - outside) / (convert(total, np.float64) + outside)
    store(out, BELIEF * width + first, convert(calm_wander, np.float64) * share)
    store(
        out,
        (BELIEF + 1) * width + first,
        convert(rough_wander, np.float64) * share + where(newborn, outside, 0),
    )
    store(out, (BELIEF + 2) * width + first, convert(glides, np.float64) * share)
    store(
        out,
        (BELIEF + 3) * width + first,
        convert(swerves, np.float64) * share + where(newborn, 0, outside),
    )

    # A track that wandered starts its filter afresh from its last two detections.
    flew, rough = maximum(glides, swerves) > maximum(calm_wander, rough_wander), swerves > glides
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
        at, off = axis * width + first, where(flew, miss[axis], step[axis])
        before = gather(state, (VELOCITY + axis) * width, tracks)
        store(out, OFFSET * width + at, 0 - held_back * off)
        store(out, VELOCITY * width + at, where(flew, before, 0) + gain * off)
