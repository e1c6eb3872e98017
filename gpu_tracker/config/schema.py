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


Real = Annotated[float, BeforeValidator(_not_a_switch)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]


def setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default, description=meaning, **limits)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class Run(Section):
    backend: Literal["auto", "cpu", "cuda"] = setting("auto", "Where the hot operations run.")
    seed: Whole = setting(0, "Seed of every random draw.", ge=0, lt=2**32)


class Input(Section):
    fps: Real | None = setting(None, "Frames a second. Adds columns in seconds.", gt=0)
    pixel_size: Real | None = setting(None, "Length of a pixel. Adds columns in that unit.", gt=0)
    channel: Literal["grey", "red", "green", "blue"] = setting(
        "grey", "What is taken from colour frames."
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
    ring_ratio: Real = setting(0.6, "The ring's inner radius over its outer one.", ge=0.3, le=0.85)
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

    def value(self, name: str) -> Any:
        section, key = name.split(".")
        return getattr(getattr(self, section), key)

    def files(self) -> list[str]:
        """The files that these settings name."""
        return list(filter(None, map(self.value, PATHS)))
