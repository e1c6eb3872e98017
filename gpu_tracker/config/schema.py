"""Every setting, with its range and meaning. `docs/settings.md` is generated from this."""

import os
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

FORMAT_VERSION = 1
PATHS = "input.mask", "background.image"


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _listed(value: Any) -> Any:
    return (
        tuple(map(str, value)) if isinstance(value, list | tuple) else tuple(str(value).split(","))
    )


Real = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Run(Section):
    backend: Literal["auto", "cpu", "cuda"] = setting("auto", "Where the hot operations run.")
    seed: Whole = setting(0, "Seed of every random draw.", ge=0, lt=2**32)
    history: bool = setting(True, "Keep all tracks. Without them a live loop's memory is bounded.")


class Input(Section):
    fps: Real | None = setting(None, "Frames a second. Adds columns in seconds.", gt=0)
    pixel_size: Real | None = setting(None, "Length of a pixel. Adds columns in that unit.", gt=0)
    channel: Literal["grey", "red", "green", "blue"] = setting(
        "grey", "What is taken from colour frames."
    )
    bayer: Literal["RGGB", "BGGR", "GRBG", "GBRG"] | None = setting(
        None, "Frames are a raw mosaic, whose top-left 2×2 pixels have these colours."
    )
    hsv_range: tuple[tuple[Real, Real, Real], tuple[Real, Real, Real]] | None = setting(
        None,
        "Particles are the pixels between `[[h, s, v], [h, s, v]]`, with hues in degrees and the "
        "rest from 0 to 1. No background is then needed.",
    )
    roi: tuple[Whole, Whole, Whole, Whole] | None = setting(
        None, "Region of interest as `[x, y, width, height]`. Positions stay those of the frame."
    )
    mask: str | None = setting(None, "Image that is non-zero where nothing may be detected.")


class Background(Section):
    method: Literal["none", "median", "mean", "previous", "image"] = setting(
        "none", "What is subtracted from each frame."
    )
    window: Whole = setting(31, "Frames in the median or mean.", ge=1, le=65535)
    centred: bool = setting(
        True, "Centre the window on the frame when a whole recording is given. Live, it trails."
    )
    image: str | None = setting(None, "Picture of the empty scene. Giving one selects `image`.")


class Detect(Section):
    method: Literal["spots", "blobs", "beads"] = setting("spots", "The detector.")
    diameter: Real | None = setting(
        None, "Particle size in pixels, blur included. Unset: from the frames.", ge=1, le=2000
    )
    polarity: Literal["auto", "dark", "bright"] = setting(
        "auto", "Whether particles are darker or brighter than their background."
    )
    threshold: Real | None = setting(
        None, "Least contrast of a particle, in grey levels. Unset: from the noise.", ge=0
    )
    snr: Real = setting(5.0, "The automatic threshold, in standard deviations of noise.", gt=0)


class Spots(Section):
    scales: Whole = setting(
        1, "Sizes searched, three to an octave, centred on the diameter.", ge=1, le=16
    )
    faintest: Real = setting(
        0.2, "The automatic threshold is at least this share of a typical spot.", ge=0, le=1
    )
    max_elongation: Real = setting(
        6.0, "Largest ratio of a peak's two curvatures. Edges have more.", ge=1
    )


class Blobs(Section):
    min_contrast: Real = setting(
        0.1, "The automatic threshold is at least this share of the background.", ge=0, le=1
    )
    trim: Real = setting(
        0.75,
        "With the automatic threshold, pixels under this share of their blob's contrast are "
        "dropped as shadow or blur.",
        ge=0,
        lt=1,
    )
    min_area: Real | None = setting(
        None,
        "Smallest blob in pixels. Unset: specks and slivers are judged by a typical blob.",
        ge=0,
    )
    max_area: Real | None = setting(None, "Largest blob in pixels.", gt=0)
    keep_border: bool = setting(True, "Keep blobs that the frame's edge cuts, and so displaces.")


class Beads(Section):
    black_diameter: Real = setting(29, "In pixels. `detect.diameter` overrides it.", ge=4, le=1000)
    transparent_diameter: Real = setting(19, "In pixels.", ge=6, le=200)
    transparent: bool = setting(True, "Look for transparent beads at all.")
    black_level: Real = setting(0.2, "Black is under this share of the light.", gt=0, lt=1)
    h: Real = setting(0.2, "Depth of the h-transform, as a share of the light.", gt=0, le=1)
    ring_ratio: Real = setting(0.65, "The ring's inner radius over its outer one.", ge=0.3, le=0.85)
    threshold: Real = setting(0.25, "Least correlation of a transparent bead.", gt=0, le=1)
    confidence_threshold: Real = setting(
        0.2, "Weaker peaks down to this still guide a track that has no detection.", gt=0, le=1
    )


class Link(Section):
    method: Literal["kalman", "bedload"] = setting(
        "kalman", "The self-tuning Kalman tracker, or the three-model particle filter."
    )
    assignment: Literal["optimal", "greedy"] = setting(
        "optimal", "Least total cost, or cheapest pair first."
    )
    max_step: Real | None = setting(
        None, "Farthest move in a frame. Unset: only the learned noise limits it.", gt=0, le=1e15
    )
    max_gap: Whole = setting(3, "Missed frames that a track survives.", ge=0, le=100_000)
    min_length: Whole = setting(1, "Tracks with fewer detections are dropped and counted.", ge=1)
    min_score: Real | None = setting(
        None, "Tracks whose log odds against clutter never reach this are dropped and counted."
    )
    merges: bool = setting(False, "Carry two tracks through one blob while their particles touch.")
    process_noise: Real | None = setting(
        None, "Variance of a calm particle's change of velocity in a frame. Unset: learned.", gt=0
    )
    measurement_noise: Real | None = setting(None, "Variance of a detection. Unset: learned.", gt=0)
    velocity: Literal["cartesian", "polar"] = setting(
        "cartesian", "`polar` adds the columns `speed` and `angle`."
    )
    capacity: Whole | None = setting(
        None,
        "Most detections linked in a frame. The smallest or faintest others are dropped.",
        ge=1,
    )
    gate: Real = setting(4.5, "Radius of the gate in standard deviations.", ge=1, le=10)


class Filter(Section):
    samples: Whole = setting(100, "Samples a track.", ge=1, le=1024)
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
Amount = Annotated[Real, Field(ge=0, le=1e12)]
Pair, Triple = tuple[Amount, Amount], tuple[Amount, Amount, Amount]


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
    position_variance: Real = setting(1.0, "Of a detection, in the weights.", gt=0)
    velocity_variance: Real = setting(6.0, "Of a measured velocity, in the weights.", gt=0)
    weights: Triple = setting((20.0, 1.0, 1.0), "Of position, velocity and confidence (eq. 4).")
    confidence_decay: Real = setting(1.0, "λ in eq. 1, in 1/pixel.", gt=0)
    distance_weight: Real = setting(0.75, "α in eq. 2. β is the rest.", ge=0, le=1)
    regain: Real = setting(
        0.3, "Highest cost at which a missed track takes a detection. The paper has 2.", gt=0, le=2
    )

    @model_validator(mode="after")
    def _rows_are_chances(self) -> "Bedload":
        if any(abs(sum(row) - 1) > 0.02 for row in self.transitions):
            raise ValueError("each row of transitions must add up to 1")
        return self


MEASURES = "zncc", "kcf", "lmnn"
Positive = Annotated[Real, Field(gt=0)]
Likelihoods = tuple[tuple[Positive, Positive], tuple[Positive, Positive]]
Matrix = tuple[tuple[Real, ...], ...]


class Appearance(Section):
    measure: Literal["none", "zncc", "kcf", "lmnn"] = setting("none", "How patches are compared.")
    use: Literal["ambiguous", "always", "only"] = setting(
        "ambiguous", "Where the kinematics leave doubt, for every gated pair, or instead of them."
    )
    box: Real = setting(
        0.7, "A patch's side in particle diameters. The paper has 1.5.", gt=0, le=10
    )
    patch: Real | None = setting(None, "A patch's side in pixels, instead. From `fit`.", gt=0)
    shifts: Whole = setting(1, "ZNCC's largest shift, in sixteenths of a patch.", ge=0, le=4)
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
        if self.measure == "lmnn" and not (
            self.lmnn and {len(row) for row in self.projection or ()} == {256}
        ):
            raise ValueError("lmnn must be trained first: run fit, and pass its file as --config")
        return self


class Sorter(Section):
    decide_line: Real | None = setting(None, "A particle is decided before it passes this.")
    nozzle_line: Real | None = setting(None, "Where the nozzles are, along the travel.")
    direction: Real | None = setting(
        None, "Of travel, in degrees from +x towards +y. Unset: from the tracks."
    )
    model: Literal["fitted", "constant_velocity", "line_camera"] = setting(
        "fitted", "The prediction. `fitted` is constant velocity until `fit` has corrected it."
    )
    nozzle_pitch: Real = setting(16.0, "Distance between nozzles.", gt=0)
    first_nozzle: Real = setting(0.0, "Lateral coordinate of the middle of nozzle 0.")
    nozzle_count: Whole | None = setting(None, "Unset: the bar has no end.", ge=1)
    valve_delay: Real = setting(0.0, "Frames from a command to its air.", ge=0)
    min_duration: Real = setting(0.0, "A valve's shortest opening, in frames.", ge=0)
    margin: Real = setting(1.0, "Standard deviations added around the particle.", ge=0)
    hold_fire: bool = setting(True, "Do not fire if a particle to keep would be hit.")
    min_score: Real = setting(0.0, "Least log odds against clutter of a track that gets a command.")
    eject: Annotated[tuple[str, ...], BeforeValidator(_listed)] = setting(
        (), "The classes to blow out."
    )
    correction: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    variances: Matrix | None = setting(None, "Of arrival time and place. From `fit`.")
    fitted_lines: tuple[Real, Real] | None = setting(None, "The lines that the correction is for.")

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Sorter":
        shapes = [[len(row) for row in table or ()] for table in (self.correction, self.variances)]
        if shapes not in ([[], []], [[19, 19], [4, 4]]):
            raise ValueError("correction and variances must be as fit wrote them")
        return self


class Classifier(Section):
    classes: tuple[str, ...] = setting((), "From `fit --example`, like the rest of this section.")
    features: tuple[str, ...] = setting((), "What it looks at.")
    means: Matrix = setting((), "One row a class.")
    covariances: tuple[Matrix, ...] = setting((), "One matrix a class.")

    @model_validator(mode="after")
    def _fit_is_whole(self) -> "Classifier":
        size = len(self.features)
        rows = [*self.means, *(row for matrix in self.covariances for row in matrix)]
        if [len(row) for row in rows] != [size] * (len(self.classes) * (size + 1)):
            raise ValueError("they must be as fit wrote them")
        return self


Row = tuple[Real, Real, Real]


class Calibration(Section):
    homography: tuple[Row, Row, Row] | None = setting(
        None, "From corrected pixels to millimetres. From `calibrate`."
    )
    lens: tuple[Real, Real, Positive, Real, Real] = setting(
        (0.0, 0.0, 1.0, 0.0, 0.0), "Centre x and y, unit radius, and two radial coefficients."
    )


class Limits(Section):
    frame_pixels: Whole = setting(2**28, "Pixels in a frame.", ge=1, lt=2**31)
    window_gb: Real = setting(8.0, "Memory of the background's window, in gigabytes.", gt=0)
    points: Whole = setting(5_000_000, "Detections in a frame.", ge=1, lt=2**30)
    pairs: Whole = setting(50_000_000, "Gated pairs of track and point in a frame.", ge=1, lt=2**31)


class Settings(Section):
    run: Run
    input: Input
    background: Background
    detect: Detect
    spots: Spots
    blobs: Blobs
    beads: Beads
    link: Link
    filter: Filter
    bedload: Bedload
    appearance: Appearance
    sorter: Sorter
    classifier: Classifier
    calibration: Calibration
    limits: Limits

    _preset: str = PrivateAttr("spots")
    _chosen: dict[str, Any] = PrivateAttr({})

    @property
    def preset(self) -> str:
        return self._preset

    def chosen(self) -> dict[str, Any]:
        """What was set on top of the preset, with paths that hold from any folder."""
        return {
            name: os.path.abspath(value) if name in PATHS and value else value
            for name, value in self._chosen.items()
            if name != "run.backend"
        }

    def changed(self, sections: dict[str, dict[str, Any]]) -> "Settings":
        copies = {name: getattr(self, name).model_copy(update=sections[name]) for name in sections}
        return self.model_copy(update=copies)

    def value(self, name: str) -> Any:
        section, key = name.split(".")
        return getattr(getattr(self, section), key)

    def files(self) -> list[str]:
        """The files that these settings name."""
        return list(filter(None, map(self.value, PATHS)))
