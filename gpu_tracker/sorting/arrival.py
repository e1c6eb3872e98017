"""When and where a particle will cross the nozzle line, and how sure that is.

The base is constant velocity. A fitted linear correction then adds what a recording has shown to
be systematic: particles still catching up with the belt, the lens, the end of the belt.
"""

from typing import NamedTuple

import numpy as np

from ..config.belt import Sorter

TERMS, SPREADS = 19, 4
JUMP = 0.12  # a change of step by this share of the flow


class Course(NamedTuple):
    """How particles have moved so far. Pairs are (along, lateral)."""

    place: np.ndarray
    time: np.ndarray
    velocity: np.ndarray
    """Over the last three steps."""
    latest: np.ndarray
    """Over the last step."""
    recent: np.ndarray
    """Over two."""
    longer: np.ndarray
    """Over five."""
    overall: np.ndarray
    acceleration: np.ndarray
    roughness: np.ndarray
    """Root mean square of the changes in velocity."""
    steps: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, times: np.ndarray, flow: np.ndarray) -> "Course":
        """From trails, newest first. A particle seen once is taken to move with the `flow`."""
        spans = -np.diff(times)
        known, steps = spans > 0, np.count_nonzero(spans, axis=1)
        speeds = -np.diff(places, axis=1) / np.maximum(spans, 1e-300)[..., None]
        # A blob that merges or parts makes its centroid jump, which is no motion of the particle.
        ranked = np.sort(np.where(known[..., None], speeds, np.inf), axis=1)
        usual = np.where(steps[:, None] > 2, ranked[np.arange(len(steps)), steps // 2], flow)
        jumps = (np.linalg.norm(speeds - usual[:, None], axis=2) > JUMP * flow[0]) & known
        alone = jumps & (steps[:, None] > 2) & ~(jumps[:, :1] & jumps[:, 1:2] & jumps[:, 2:3])
        speeds = np.where(alone[..., None], usual[:, None], speeds)

        def over(count: int) -> np.ndarray:
            span = spans[:, :count].sum(axis=1, keepdims=True)
            moved = (speeds * spans[..., None])[:, :count].sum(axis=1)
            return np.divide(moved, span, out=np.tile(flow, (len(span), 1)), where=span > 0)

        changes = -np.diff(speeds, axis=1) * known[:, 1:, None]
        turns = np.maximum(steps - 1, 1)[:, None]
        roughness = np.sqrt(np.square(changes).sum(axis=1) / turns)
        velocities = over(3), over(1), over(2), over(5), over(spans.shape[1])
        return cls(
            places[:, 0], times[:, 0], *velocities, changes.sum(axis=1) / turns, roughness, steps
        )


class Arrival(NamedTuple):
    """Pairs are (time, lateral)."""

    mean: np.ndarray
    sigma: np.ndarray
    terms: np.ndarray
    """What a correction is linear in."""
    spreads: np.ndarray
    """(n, 2, SPREADS): what each variance is linear in."""


def predict(
    course: Course, line: float, flow: np.ndarray, noise: np.ndarray, settings: Sorter
) -> Arrival:
    """`noise` holds, along and across, the variance of a step's change and of a first step."""
    still = settings.model == "line_camera"
    velocity = np.tile([flow[0], 0.0], (len(course.time), 1)) if still else course.velocity
    speed = np.maximum(velocity[:, :1], 0.05 * flow[0])
    flight = (line - course.place[:, :1]) / speed
    mean = np.hstack(
        [course.time[:, None] + flight, course.place[:, 1:] + velocity[:, 1:] * flight]
    )

    lateral, reach = course.place[:, 1:], line - course.place[:, :1]
    # Slips are capped so that a collision in the trail is not extrapolated.
    cap = 3 * np.sqrt(noise[0]) + 1e-3 * flow[0]
    slips = (
        *(
            each - velocity
            for each in (course.latest, course.recent, course.longer, course.overall)
        ),
        course.acceleration,
    )
    terms = (
        np.hstack(
            [
                np.ones_like(speed),
                reach,
                velocity,
                lateral,
                lateral**2,
                lateral**3,
                lateral * velocity[:, :1],
                lateral * velocity[:, 1:],
            ]
            + [np.clip(slip, -3 * cap, 3 * cap) for slip in slips]
        )
        * flight
    )
    young = np.broadcast_to(course.steps[:, None] < 3, (len(speed), 2))
    parts = np.ones_like(course.roughness), course.roughness**2, (velocity - flow) ** 2, young
    spreads = np.stack(parts, axis=2) * flight[..., None] ** 2

    if settings.model == "fitted" and settings.correction and settings.variances:
        mean += terms @ np.array(settings.correction).T
        variance = (spreads * np.array(settings.variances)).sum(axis=2)
    else:
        unknown = (course.steps[:, None] == 0) | still
        per_step = np.where(
            unknown, noise[1], (noise[0] + course.roughness**2) / 2 * (0.3 + flight / 6)
        )
        variance = per_step * flight**2 + (course.acceleration * flight * (flight + 3) / 2) ** 2
        variance[:, :1] /= speed**2
    return Arrival(mean, np.sqrt(variance), terms, spreads)
