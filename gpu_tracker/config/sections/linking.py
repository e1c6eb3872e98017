"""Settings of the linkers."""

from typing import Literal

from pydantic import model_validator

from ...specs.particle_filter import MOST_SAMPLES
from ..fields import Amount, Matrix, Pair, Positive, Real, Section, Triple, Whole, setting


class Link(Section):
    method: Literal["kalman", "gnn", "bedload", "fusion"] = setting(
        "kalman",
        "The self-tuning Kalman tracker, the textbook's plain one, the three-model particle "
        "filter, or cue fusion.",
    )
    assignment: Literal["optimal", "greedy", "jpda"] = setting(
        "optimal", "Least total cost (GNN), cheapest pair first, or JPDA."
    )
    max_step: Real | None = setting(
        None, "Farthest move in a frame. Unset: only the learned noise limits it.", gt=0, le=1e15
    )
    max_gap: Whole | None = setting(
        None, "Missed frames that a track survives. Unset: as the data shows.", ge=0, le=100_000
    )
    kind: Literal["learned", "strict"] = setting(
        "learned", "A column `kind` binds as far as it proves steady, or vetoes every link."
    )
    min_length: Whole = setting(1, "Tracks with fewer detections are dropped and counted.", ge=1)
    min_score: Real | None = setting(
        None, "Tracks whose log odds against clutter never reach this are dropped and counted."
    )
    depth_gate: Real | None = setting(
        None, "Link in x and y alone, and only where `z` changes by less than this.", gt=0
    )
    period: tuple[Amount, ...] | None = setting(
        None,
        "The lengths at which x, y and perhaps z wrap around. 0 for an axis that does not.",
        min_length=2,
        max_length=3,
    )
    divisions: bool = setting(False, "Find where one particle becomes two, and add `parent`.")
    coalescence: bool = setting(False, "Find where two become one, and add `merged_into`.")
    merges: bool = setting(False, "Carry two tracks through one blob while their particles touch.")
    process_noise: Real | None = setting(
        None,
        "Variance of a calm particle's change of velocity in a frame. Unset: learned, or with "
        "`gnn` 1.",
        gt=0,
    )
    measurement_noise: Real | None = setting(
        None, "Variance of a detection. Unset: learned, or with `gnn` 1.", gt=0
    )
    velocity: Literal["cartesian", "polar"] = setting(
        "cartesian",
        "`polar` adds the columns `speed` and `angle`. With `belt` they are the filter's state.",
    )
    capacity: Whole | None = setting(
        None,
        "Most detections linked in a frame. The smallest or faintest others are dropped.",
        ge=1,
    )
    gate: Real = setting(4.5, "Radius of the gate in standard deviations.", ge=1, le=10)
    velocity_noise: Real | None = setting(
        None,
        "With `gnn`, the variance of a new track's velocity. Unset: its gate reaches `max_step`, "
        "or else 100.",
        gt=0,
    )
    belt: bool = setting(
        False,
        "With `gnn`, particles enter on one side at the belt's velocity, and leave on the other.",
    )
    detection_probability: Real = setting(
        0.9, "With `gnn`, for JPDA, a belt and the track score.", gt=0, lt=1
    )
    clutter: Real | None = setting(
        None, "For the same, false points a frame in a unit of area. Unset: counted.", gt=0
    )

    @property
    def has_lineage(self) -> bool:
        return self.divisions or self.coalescence

    @property
    def usual_gap(self) -> int:
        """For the stages that do not learn one."""
        return 3 if self.max_gap is None else self.max_gap

    def periods(self, dimensions: int) -> tuple[float, ...]:
        """Along x, y and z."""
        return (*(self.period or ())[:dimensions], 0.0, 0.0, 0.0)[:3]


MEASURES = "zncc", "kcf", "lmnn"
LMNN_WIDTHS = {"grey": 16 * 16, "hog": 4 * 4 * 31}
Likelihoods = tuple[tuple[Positive, Positive], tuple[Positive, Positive]]


class Appearance(Section):
    measure: Literal["none", "zncc", "kcf", "lmnn"] = setting("none", "How patches are compared.")
    use: Literal["ambiguous", "always", "only"] = setting(
        "ambiguous", "Where the kinematics leave doubt, for every gated pair, or instead of them."
    )
    trust: Literal["learned", "full"] = setting(
        "learned", "Looks count as far as they prove to tell particles apart, or as in eq. 6."
    )
    box: Real = setting(0.7, "A patch's side in particle diameters.", gt=0, le=10)
    patch: Real | None = setting(None, "A patch's side in pixels, instead. From `fit`.", gt=0)
    samples: Whole = setting(
        16,
        "Along a patch's side. With more than 16, ZNCC is the paper's: over all shifts.",
        ge=16,
        le=352,
        multiple_of=16,
    )
    shifts: Whole = setting(1, "ZNCC's largest shift, in sixteenths of a patch.", ge=0, le=4)
    features: Literal["grey", "hog"] = setting(
        "grey", "What KCF and LMNN compare: grey values, or histograms of oriented gradients."
    )
    kernel: Literal["gaussian", "linear", "polynomial"] = setting("gaussian", "Of KCF.")
    cosine_window: bool = setting(False, "Fade KCF's features towards the patch's edge.")
    zncc: Likelihoods = setting(
        ((0.07, 0.16), (0.58, 7.8)),
        "Inverse Gaussians (mean, shape) for one particle and for two. From `fit`.",
    )
    kcf: Likelihoods = setting(
        ((0.23, 0.13), (1.5, 0.14)), "The same, as logistics (centre, scale)."
    )
    lmnn: Likelihoods | None = setting(None, "The same, as inverse Gaussians.")
    projection: Matrix | None = setting(None, "LMNN's learned projection. From `fit`.")

    def likelihoods(self) -> Likelihoods:
        return getattr(self, self.measure)

    @model_validator(mode="after")
    def _lmnn_is_fitted(self) -> "Appearance":
        widths = {len(row) for row in self.projection or ()}
        if self.measure == "lmnn" and not (self.lmnn and widths == {LMNN_WIDTHS[self.features]}):
            raise ValueError("lmnn must be trained first: run fit, and pass its file as --config")
        return self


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
    measured_steps: bool = setting(
        True,
        "A bead's last step predicts it, is its `vx, vy`, and starts its cloud afresh after a "
        "collision. Off: the filter's estimates alone, as in the paper.",
    )
    velocity_variance: Real = setting(6.0, "Of a measured velocity, in the weights.", gt=0)
    weights: Triple = setting((20.0, 1.0, 1.0), "Of position, velocity and confidence (eq. 4).")
    confidence_decay: Real = setting(1.0, "λ in eq. 1, in 1/pixel.", gt=0)
    distance_weight: Real = setting(0.75, "α in eq. 2. β is the rest.", ge=0, le=1)
    regain: Real = setting(
        0.3, "Highest cost at which a missed track takes a detection. 2 is no limit.", gt=0, le=2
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
