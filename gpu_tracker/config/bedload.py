"""Settings of the bead detector and the particle filter."""

from typing import Literal

from pydantic import model_validator

from ..specs.particle_filter import MOST_SAMPLES
from .fields import Pair, Real, Section, Triple, Whole, setting


class Beads(Section):
    black_diameter: Real = setting(29, "In pixels. `detect.diameter` overrides it.", ge=4, le=1000)
    transparent_diameter: Real = setting(19, "In pixels.", ge=6, le=200)
    transparent: bool = setting(True, "Look for transparent beads at all.")
    black_level: Real = setting(0.4, "Black is under this share of the light.", gt=0, lt=1)
    h: Real = setting(0.2, "Depth of the h-transform, as a share of the light.", gt=0, le=1)
    ring_ratio: Real = setting(0.65, "The ring's inner radius over its outer one.", ge=0.3, le=0.85)
    threshold: Real = setting(0.25, "Least correlation of a transparent bead.", gt=0, le=1)
    confidence_threshold: Real = setting(
        0.2, "Weaker peaks down to this still guide a track that has no detection.", gt=0, le=1
    )


class Filter(Section):
    samples: Whole = setting(100, "Samples a track.", ge=1, le=MOST_SAMPLES)
    resampler: Literal["systematic", "stratified", "residual", "multinomial"] = setting(
        "systematic", "How samples are redrawn."
    )
    resample_below: Real = setting(
        1.0, "Resample when the effective size is under this share. 1 is always.", ge=0, le=1
    )
    estimate: Literal["mean", "best", "best_share"] = setting(
        "mean", "The weighted mean, the heaviest sample, or the mean of the heaviest."
    )
    best_share: Real = setting(0.1, "The share that `best_share` averages.", gt=0, le=1)
    report: Literal["detection", "estimate"] = setting(
        "detection", "What goes into `x` and `y` when tracking from frames."
    )


STATES = "resting", "rolling", "saltating"


class Bedload(Section):
    models: Literal["three", "constant_velocity", "null_velocity"] = setting(
        "three", "Resting, rolling and saltating, or one of the paper's baselines."
    )
    transitions: tuple[Triple, Triple, Triple] = setting(
        ((0.8, 0.15, 0.05), (0.1, 0.8, 0.1), (0.05, 0.15, 0.8)),
        "Row i holds the chances of going from state i to each state.",
    )
    position_noise: tuple[Pair, Pair, Pair] = setting(
        ((0.25, 0.25), (3.0, 2.2), (20.0, 20.0)), "Variance in x and y for each state."
    )
    velocity_noise: tuple[Pair, Pair, Pair] = setting(
        ((0.05, 0.05), (2.0, 0.5), (6.0, 6.0)), "Variance in u and v for each state."
    )
    young_boost: Real = setting(1.5, "Factor on the variances in a track's first 3 frames.", ge=1)
    position_variance: Real | None = setting(
        None, "Of a detection, in the weights. Unset: from the beads at rest.", gt=0
    )
    guided: bool = setting(
        True, "Draw samples towards the detection. Off: the paper's bootstrap filter."
    )
    velocity_variance: Real = setting(6.0, "Of a measured velocity, in the weights.", gt=0)
    weights: Triple = setting((20.0, 1.0, 1.0), "Of position, velocity and confidence (eq. 4).")
    confidence_decay: Real = setting(1.0, "λ in eq. 1, in 1/pixel.", gt=0)
    distance_weight: Real = setting(0.75, "α in eq. 2. β is the rest.", ge=0, le=1)
    regain: Real = setting(
        0.3, "Highest cost at which a missed track takes a detection. The paper has 2.", gt=0, le=2
    )

    rest_speed: Real = setting(0.19, "Up to this mean speed, `motion` is resting.", ge=0)
    flight_speed: Real = setting(10.5, "From this one on it is saltating,", ge=0)
    contact: Real = setting(1.07, "as it is with no bead within so many times both radii.", ge=0)
    motion_frames: Whole = setting(
        5, "The last frames, over which that speed is taken.", ge=2, le=1000
    )

    @model_validator(mode="after")
    def _rows_are_chances(self) -> "Bedload":
        if any(abs(sum(row) - 1) > 0.02 for row in self.transitions):
            raise ValueError("each row of transitions must add up to 1")
        return self
