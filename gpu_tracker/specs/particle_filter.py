"""One step of a bootstrap particle filter for all tracks."""

import math
from typing import Protocol

import numpy as np

from .device import Device
from .records import record_of

MOST_TERMS = 8
FILTER_PLAN = record_of(
    ("seed", np.uint32),
    ("frame", np.uint32),
    ("samples", np.int32),
    ("resampler", np.int32),
    ("best", np.int32),  # how many of the heaviest samples are averaged; 0 for the weighted mean
    ("product", np.int32),  # whether the terms multiply, or add
    ("first_mode", np.int32),
    ("guided", np.int32),  # whether samples are drawn towards the first term
    ("kinds", np.int32, MOST_TERMS),
    ("resample_below", np.float32),
    ("floor", np.float32),  # added to each factor of a product
    ("first_spread", np.float32, 4),
)
RESAMPLERS = "systematic", "stratified", "residual", "multinomial"
SYSTEMATIC, STRATIFIED, RESIDUAL, MULTINOMIAL = range(4)

# A term (a, b, gain, rate) weighs a sample by exp(gain - rate * d), where d is its squared distance
# from (a, b) in position or in velocity or, for confidence, its plain distance.
NEAR_POSITION, NEAR_VELOCITY, CONFIDENCE = range(3)

X, Y, U, V, MODE, LOG_WEIGHT, ROWS = range(7)  # of a track's cloud
MOVE, NOISE, SWITCH, MODEL_SIZE = 0, 16, 32, 40  # a model: two 4×4 matrices and summed chances
SHIFT, NOISE_SCALE, FIRST_VELOCITY, INPUTS = 0, 2, 3, 5  # a track's inputs
NEVER = -1e30  # the logarithm of no weight: infinity would give NaN
LN2 = math.log(2)
FEW_SAMPLES = 256  # what a GPU holds in shared memory
MOST_SAMPLES = 1_000_000  # of a track. An index then fits 20 bits
# Whole weights share 2³⁰ among at most so many samples, so that more leave each its precision.
SHARING = 1 << 14


class ParticleFilterOperations(Protocol):
    def filter_step(
        self,
        clouds: Device,
        out: Device,
        sources: Device,
        ids: Device,
        inputs: Device,
        terms: Device,
        models: np.ndarray,
        plan: np.ndarray,
    ) -> Device:
        """Propagate, weigh and resample cloud `sources[i]` into `out[i]`, and give its estimates.

        `gpu_tracker.linking.particle_filter` packs the arguments and says what they mean.
        """

    def move_anchors(
        self, anchors: Device, states: Device, points: Device | None, elapsed: float, rate: float
    ) -> tuple[Device, Device, Device]:
        """To where the `states` will be. Gives them, and a step's inputs and one term.

        Both are (n, 4). The term draws towards the `points` that are finite, at this `rate`.
        """

    def anchored(self, anchors: Device, estimates: Device) -> Device:
        """A step's estimates as (n, 4) states."""
