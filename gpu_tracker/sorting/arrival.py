"""When and where a particle will cross the nozzle line, and how sure that is.

The base is constant velocity. A fitted linear correction then adds what a recording has shown to
be systematic: particles still catching up with the belt, the lens, the end of the belt.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit_with_gil
from ..config.sections.sorting import Sorter
from .trails import TIME

TERMS, SPREADS = 19, 4
JUMP = 0.12  # a change of step by this share of the flow
# A course's rows, as (along, lateral). Velocities are over the last 3, 1, 2, 5 and all steps.
VELOCITY, LATEST, RECENT, LONGER, OVERALL, ACCELERATION, ROUGHNESS, PLACE, WHEN_AND_STEPS = range(9)
_SPANS = 3, 1, 2, 5, 99
_UNFITTED = np.empty((0, 0))


@jit_with_gil
def courses_of(trails: np.ndarray, axes: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """How particles have moved, as (n, 9, 2). One that was seen once moves with the `flow`.

    Roughness is the root mean square of the changes in velocity.
    """
    courses, longest = np.zeros((len(trails), 9, 2)), trails.shape[1] - 1
    spans, speeds = np.empty(longest), np.empty((2, longest))
    for particle in range(len(trails)):
        trail, course, steps = trails[particle], courses[particle], 0
        while steps < longest and trail[steps, TIME] > trail[steps + 1, TIME]:
            spans[steps] = trail[steps, TIME] - trail[steps + 1, TIME]
            dx, dy = trail[steps, 0] - trail[steps + 1, 0], trail[steps, 1] - trail[steps + 1, 1]
            for axis in range(2):
                speeds[axis, steps] = (dx * axes[0, axis] + dy * axes[1, axis]) / spans[steps]
            steps += 1
        if steps > 2:
            _without_jumps(speeds, steps, flow)
        course[WHEN_AND_STEPS, 0], course[WHEN_AND_STEPS, 1] = trail[0, TIME], steps
        for axis in range(2):
            course[PLACE, axis] = trail[0, 0] * axes[0, axis] + trail[0, 1] * axes[1, axis]
            for row, count in enumerate(_SPANS):
                moved = span = 0.0
                for step in range(min(count, steps)):
                    moved, span = moved + speeds[axis, step] * spans[step], span + spans[step]
                course[row, axis] = moved / span if steps else flow[axis]
            for step in range(steps - 1):
                change = speeds[axis, step] - speeds[axis, step + 1]
                course[ACCELERATION, axis] += change / (steps - 1)
                course[ROUGHNESS, axis] += change**2 / (steps - 1)
            course[ROUGHNESS, axis] = math.sqrt(course[ROUGHNESS, axis])
    return courses


@inline
def _without_jumps(speeds: np.ndarray, steps: int, flow: np.ndarray) -> None:
    """A blob that merges or parts makes its centroid jump. Three on end are the particle's own."""
    (along, lateral), jumps = _usual_step(speeds, steps, flow), 0
    for step in range(steps):
        jumps |= _differs(speeds, step, along, lateral, flow) << step
    for step in range(steps if jumps & 7 != 7 else 0):
        if jumps >> step & 1:
            speeds[0, step], speeds[1, step] = along, lateral


@inline
def _usual_step(speeds: np.ndarray, steps: int, flow: np.ndarray) -> tuple[float, float]:
    """The mean of the largest group of like steps, or the latest such. The belt has a vote too."""
    most, usual = 0, (0.0, 0.0)
    for one in range(steps):
        count, along, lateral = 0, 0.0, 0.0
        for other in range(steps):
            if not _differs(speeds, other, speeds[0, one], speeds[1, one], flow):
                count += 1
                along, lateral = along + speeds[0, other], lateral + speeds[1, other]
        votes = count + (not _differs(speeds, one, flow[0], flow[1], flow))
        if votes > most:
            most, usual = votes, (along / count, lateral / count)
    return usual


@inline
def _differs(speeds: np.ndarray, step: int, along: float, lateral: float, flow: np.ndarray) -> bool:
    square: float = (speeds[0, step] - along) ** 2 + (speeds[1, step] - lateral) ** 2
    return square > float(JUMP * flow[0]) ** 2


class Arrival(NamedTuple):
    """Pairs are (time, lateral)."""

    mean: np.ndarray
    sigma: np.ndarray
    terms: np.ndarray
    """What a correction is linear in."""
    spreads: np.ndarray
    """(n, 2, SPREADS): what each variance is linear in."""


def predict(
    courses: np.ndarray, line: float, flow: np.ndarray, noise: np.ndarray, settings: Sorter
) -> Arrival:
    """`noise` holds, along and across, the variance of a step's change and of a first step."""
    fit = _UNFITTED, _UNFITTED
    if settings.model == "fitted" and settings.correction and settings.variances:
        fit = np.array(settings.correction, float), np.array(settings.variances, float)
    return Arrival(
        *_predict(courses, float(line), flow, noise, settings.model == "line_camera", *fit)
    )


@jit_with_gil
def _predict(
    courses: np.ndarray,
    line: float,
    flow: np.ndarray,
    noise: np.ndarray,
    still: bool,
    correction: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, ...]:
    count = len(courses)
    mean, sigma = np.empty((count, 2)), np.empty((count, 2))
    terms, spreads = np.empty((count, TERMS)), np.empty((count, 2, SPREADS))
    for index, course in enumerate(courses):
        vx, vy = (flow[0], 0.0) if still else (course[VELOCITY, 0], course[VELOCITY, 1])
        speed, reach, side = max(vx, 0.05 * flow[0]), line - course[PLACE, 0], course[PLACE, 1]
        flight, steps = reach / speed, course[WHEN_AND_STEPS, 1]
        mean[index, 0], mean[index, 1] = course[WHEN_AND_STEPS, 0] + flight, side + vy * flight
        for at, term in enumerate(
            (1.0, reach, vx, vy, side, side**2, side**3, side * vx, side * vy)
        ):
            terms[index, at] = term * flight
        for axis, velocity in enumerate((vx, vy)):
            # Slips are capped so that a collision in the trail is not extrapolated.
            cap = 3 * (3 * math.sqrt(noise[0, axis]) + 1e-3 * flow[0])
            for row in range(LATEST, ACCELERATION + 1):
                slip = course[row, axis] - velocity * (row != ACCELERATION)
                terms[index, 7 + 2 * row + axis] = min(max(slip, -cap), cap) * flight
            parts = (
                1.0,
                course[ROUGHNESS, axis] ** 2,
                (velocity - flow[axis]) ** 2,
                1.0 * (steps < 3),
            )
            for at, part in enumerate(parts):
                spreads[index, axis, at] = part * flight**2
        for axis in range(2):
            variance = 0.0
            if len(correction):
                for at in range(TERMS):
                    mean[index, axis] += terms[index, at] * correction[axis, at]
                for at in range(SPREADS):
                    variance += spreads[index, axis, at] * variances[axis, at]
            else:
                own = (noise[0, axis] + course[ROUGHNESS, axis] ** 2) / 2 * (0.3 + flight / 6)
                variance = (noise[1, axis] if still or steps == 0 else own) * flight**2
                variance += (course[ACCELERATION, axis] * flight * (flight + 3) / 2) ** 2
                variance /= 1.0 if axis else speed**2
            sigma[index, axis] = np.sqrt(variance)
    return mean, sigma, terms, spreads
