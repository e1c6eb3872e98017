"""Kalman predict and update for all tracks at once.

A track moves in one of four modes: it wanders from its last detection or it flies at constant
velocity, each calmly or roughly. Every noise has the same shape in space (`motion.precision`), so
a track's covariance is three numbers whatever the dimension.
"""

import math

import numpy as np

from .runtime import inline, jit

# Rows of the state, one column a track.
SEEN, POSITION, VELOCITY, PP, PV, VV, FLYING = 0, 3, 6, 9, 10, 11, 12
# Rows of the forecast.
ORIGIN, WANDER, FLIGHT, VARIANCE, HEIGHT, REACH = 0, 3, 6, 9, 13, 17
MODES = 4
NEWBORN = -1.0  # in FLYING: the track has no velocity of its own yet


@inline
def distance_squared(motion: np.void, dx: float, dy: float, dz: float) -> float:
    """The squared Mahalanobis length of a residual, for a variance of one."""
    xx, xy, yy, zz = motion["precision"]
    return xx * dx * dx + 2 * xy * dx * dy + yy * dy * dy + zz * dz * dz


@jit
def kalman_predict(
    state: np.ndarray, elapsed: np.ndarray, model: np.ndarray, forecast: np.ndarray
) -> None:
    motion = model[0]
    noise, share = motion["noise"], motion["share"]
    wander_share, flight_share = share[0] + share[1], share[2] + share[3]
    for track in range(len(elapsed)):
        dt = elapsed[track]
        for axis in range(3):
            seen = state[SEEN + axis, track]
            forecast[ORIGIN + axis, track] = seen
            forecast[WANDER + axis, track] = seen + motion["flow"][axis] * dt
            forecast[FLIGHT + axis, track] = (
                state[POSITION + axis, track] + state[VELOCITY + axis, track] * dt
            )
        forecast[REACH, track] = motion["max_step"] * dt

        flying = 0.0
        if state[FLYING, track] != NEWBORN:
            flying = flight_share + motion["persistence"] * (state[FLYING, track] - flight_share)
        carried = state[PP, track] + dt * (2 * state[PV, track] + dt * state[VV, track])
        for mode in range(MODES):
            if mode < 2:
                # A newborn's unknown velocity lasts, so its reach grows with time squared.
                span = dt * max(dt, 1.0) if state[FLYING, track] == NEWBORN else dt
                variance = noise[mode] * span
                weight = (1 - flying) * share[mode] / wander_share
            else:
                variance = carried + noise[mode] * dt * dt * dt / 3 + motion["measurement"]
                weight = flying * share[mode] / flight_share
            volume = 2 * math.pi * variance
            if motion["dimensions"] == 3:
                volume *= math.sqrt(volume)
            forecast[VARIANCE + mode, track] = variance
            forecast[HEIGHT + mode, track] = weight / volume


@inline
def _weigh_modes(
    forecast: np.ndarray, track: int, points: np.ndarray, point: int, motion: np.void
) -> tuple[int, float]:
    """The mode that explains the point best, and the probability that the track flies."""
    best, highest, total, flying = 0, 0.0, 0.0, 0.0
    for mode in range(MODES):
        centre = WANDER if mode < 2 else FLIGHT
        squared = distance_squared(
            motion,
            points[point, 0] - forecast[centre, track],
            points[point, 1] - forecast[centre + 1, track],
            points[point, 2] - forecast[centre + 2, track],
        )
        exponent = squared / forecast[VARIANCE + mode, track]
        if exponent <= motion["gate"]:
            density = forecast[HEIGHT + mode, track] * math.exp(-0.5 * exponent)
            total += density
            flying += density if mode >= 2 else 0.0
            if density > highest:
                best, highest = mode, density
    return best, flying / total if total > 0 else 0.0


@jit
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
    motion = model[0]
    error = motion["measurement"]
    velocities = np.empty((len(sources), 3))
    for slot in range(len(sources)):
        track, point = sources[slot], matches[slot]
        if point < 0:
            for row in range(len(state)):
                out[row, slot] = state[row, track]
        elif track < 0:
            for axis in range(3):
                out[SEEN + axis, slot] = out[POSITION + axis, slot] = points[point, axis]
                out[VELOCITY + axis, slot] = motion["flow"][axis]
            out[PP, slot] = out[PV, slot] = out[VV, slot] = 0.0
            out[FLYING, slot] = NEWBORN
        else:
            dt = elapsed[track]
            mode, out[FLYING, slot] = _weigh_modes(forecast, track, points, point, motion)
            if mode < 2:
                # It wandered: start the filter afresh from the last two detections.
                centre, position_gain, velocity_gain = ORIGIN, 1.0, 1 / dt
                out[VV, slot] = 2 * error / (dt * dt) + motion["noise"][2] * dt / 3
            else:
                noise, variance = motion["noise"][mode], forecast[VARIANCE + mode, track]
                pv = state[PV, track] + dt * (state[VV, track] + noise * dt / 2)
                centre, position_gain, velocity_gain = FLIGHT, 1 - error / variance, pv / variance
                out[VV, slot] = state[VV, track] + noise * dt - velocity_gain * pv
            out[PP, slot], out[PV, slot] = position_gain * error, velocity_gain * error
            for axis in range(3):
                expected = forecast[centre + axis, track]
                residual = points[point, axis] - expected
                before = 0.0 if mode < 2 else state[VELOCITY + axis, track]
                out[SEEN + axis, slot] = points[point, axis]
                out[POSITION + axis, slot] = expected + position_gain * residual
                out[VELOCITY + axis, slot] = before + velocity_gain * residual
        for axis in range(3):
            velocities[slot, axis] = out[VELOCITY + axis, slot]
    return velocities
