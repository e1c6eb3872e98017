"""When and where a particle will cross the nozzle line, and how sure that is.

The base is constant velocity, with the acceleration that all particles share. A calm particle's
velocity is drawn towards the belt's. In place of that, a fitted linear correction adds what a
recording has shown to be systematic: particles still catching up, the lens, the end of the belt.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import inline, jit_with_gil
from ..config.sections.sorting import Sorter
from .belt import JUMP, Flow, lasting_part
from .trails import FILTER_VX, TIME

TERMS, SPREADS = 19, 4
_SAME_SPEED = 0.03  # a belt within this share of its fitted speed has not changed
# A course's rows, as (along, lateral). Velocities are over the last 3, 1, 2, 5 and all steps.
VELOCITY, LATEST, RECENT, LONGER, OVERALL, ACCELERATION, ROUGHNESS, PLACE, WHEN_AND_STEPS = range(9)
_SPANS = 3, 1, 2, 5, 99
_UNFITTED, _NO_SLIPS = np.empty((0, 0)), np.zeros((3, 2))


@jit_with_gil
def courses_of(trails: np.ndarray, axes: np.ndarray, flow: np.ndarray, gain: float) -> np.ndarray:
    """How particles have moved, as (n, 9, 2). One that was seen once moves with the `flow`.

    The common acceleration `gain` is taken out, so that velocities are those at the last sighting.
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
            speeds[0, steps] += gain * (trail[0, TIME] - trail[steps, TIME] + spans[steps] / 2)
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
    speed: np.ndarray
    """The flow's, as it will be there and then. 0 where the belt will have stopped."""


class Predictor:
    def __init__(self, bar: Sorter, is_fitting: bool = False) -> None:
        """While `is_fitting` it gives the base, on which a correction is fitted."""
        self._model, self._speed, self._fit = bar.model, None, (_UNFITTED, _UNFITTED)
        is_fitted = bar.model == "fitted" and bar.correction is not None
        if is_fitted:
            self._fit = np.array(bar.correction, float), np.array(bar.variances, float)
            self._speed = bar.fitted_speed
        self._draws = bar.model == "fitted" and not (is_fitted or is_fitting)
        # A correction with no speed was fitted on constant velocity alone.
        self._accelerates = bar.model == "fitted" and not (is_fitted and self._speed is None)

    def courses(self, trails: np.ndarray, axes: np.ndarray, flow: Flow) -> np.ndarray:
        courses = courses_of(trails, axes, flow.velocity, flow.acceleration * self._accelerates)
        if self._model == "filter":
            courses[:, VELOCITY] = trails[:, 0, FILTER_VX:] @ axes
        return courses

    def arrival(self, courses: np.ndarray, line: float, flow: Flow, noise: np.ndarray) -> Arrival:
        """`noise` holds, along and across, the variance of a step's change and of a first step."""
        gain = flow.acceleration * self._accelerates
        slips = flow.slips if self._draws and not gain else _NO_SLIPS
        rules = slips, self._model == "line_camera", *self._fit
        ratio = self._speed / flow.velocity[0] if self._speed else 1.0
        if abs(ratio - 1) < _SAME_SPEED:
            return Arrival(*_predict(courses, float(line), flow.velocity, gain, noise, *rules))
        # The correction holds in a unit of time in which the belt has the speed that it had then.
        courses, when = courses.copy(), courses[:, WHEN_AND_STEPS, 0]
        courses[:, :PLACE] *= ratio
        scaled = ratio * flow.velocity, ratio**2 * gain, ratio**2 * noise
        arrival = Arrival(*_predict(courses, float(line), *scaled, *rules))
        arrival.mean[:, 0] = when + ratio * (arrival.mean[:, 0] - when)
        arrival.sigma[:, 0] *= ratio
        return arrival._replace(speed=arrival.speed / ratio)


@jit_with_gil
def _predict(
    courses: np.ndarray,
    line: float,
    flow: np.ndarray,
    gain: float,
    noise: np.ndarray,
    slips: np.ndarray,
    still: bool,
    correction: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, ...]:
    count = len(courses)
    mean, sigma, speeds = np.empty((count, 2)), np.empty((count, 2)), np.empty(count)
    terms, spreads = np.empty((count, TERMS)), np.empty((count, 2, SPREADS))
    for index, course in enumerate(courses):
        vx = flow[0] + lasting_part(course[VELOCITY, 0] - flow[0], slips, 0)
        vy = flow[1] + lasting_part(course[VELOCITY, 1] - flow[1], slips, 1)
        if still:
            vx, vy = flow[0], 0.0
        start, reach, side = max(vx, 0.05 * flow[0]), line - course[PLACE, 0], course[PLACE, 1]
        end = math.sqrt(max(start**2 + 2 * gain * reach, 0))
        speeds[index], speed = end if gain else flow[0], max(end, 0.05 * start)
        flight, steps = 2 * reach / (start + end), course[WHEN_AND_STEPS, 1]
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
    return mean, sigma, terms, spreads, speeds
