"""The settings that all presets share, and the whole. `docs/settings.md` is generated from it."""

import os
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from .bedload import Beads, Bedload, Filter
from .belt import Appearance, Calibration, Classifier, Live, Sorter
from .fields import Amount, Real, Section, Whole, setting
from .hand import Fusion, Hand
from .kiln import Depth, Flight, Kiln, Stitch

FORMAT_VERSION = 1
PATHS = "input.mask", "background.image", "depth.background"
Side = Annotated[Whole, Field(ge=1)]


class Run(Section):
    backend: Literal["auto", "cpu", "cuda"] = setting("auto", "Where the hot operations run.")
    seed: Whole = setting(0, "Seed of every random draw.", ge=0, lt=2**32)
    history: bool = setting(True, "Keep all tracks. Without them a live loop's memory is bounded.")
    chunk: Whole | None = setting(
        None, "Frames in a worker's task. Unset: from the window and the length.", ge=1
    )
    checkpoint_seconds: Real = setting(2.0, "Least time between two checkpoints.", ge=0)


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
    axes: str | None = setting(
        None,
        "For a file with channels, slices or positions: which to take, as `C=1,Z=0` or `Z=time`.",
    )
    raw_size: tuple[Side, Side] | None = setting(None, "`[width, height]` of headerless frames.")
    raw_type: Literal["uint8", "uint16", ">u2", "int16", "uint32", "float32", "float64"] = setting(
        "uint8", "Of their pixels. `>u2` is 16 bits with the high byte first."
    )
    raw_offset: Whole = setting(0, "Bytes before the first of them.", ge=0)
    columns: str | None = setting(None, "A table's own names, as `frame=t,x=cx,y=cy`.")
    roi: tuple[Whole, Whole, Whole, Whole] | None = setting(
        None, "Region of interest as `[x, y, width, height]`. Positions stay those of the frame."
    )
    mask: str | None = setting(None, "Image that is non-zero where nothing may be detected.")
    ignore: tuple[tuple[Whole, Whole, Whole, Whole], ...] | None = setting(
        None,
        "Boxes `[x, y, width, height]` in which nothing is detected. Unset: what the survey leaves "
        "out, and `[]` for nothing.",
    )


class Background(Section):
    method: Literal["none", "median", "mean", "previous", "image"] = setting(
        "none", "What is subtracted from each frame."
    )
    window: Whole = setting(31, "Frames in the median or mean.", ge=1, le=65535)
    centred: bool = setting(
        True, "Centre the window on the frame when a whole recording is given. Live, it trails."
    )
    exact: bool = setting(
        False, "Take the median of every frame and grey level. Off: in steps of half the noise."
    )
    image: str | None = setting(None, "Picture of the empty scene. Giving one selects `image`.")


class Detect(Section):
    method: Literal["spots", "shapes", "blobs", "beads", "fused"] = setting(
        "spots", "The detector. Unless this is set, the survey may take shapes instead of spots."
    )
    diameter: Real | None = setting(
        None, "Particle size in pixels, blur included. Unset: from the frames.", ge=1, le=2000
    )
    polarity: Literal["auto", "dark", "bright", "both"] = setting(
        "auto", "Whether particles are darker or brighter than their background. Spots can be both."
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
    prominence: Real = setting(
        0.25,
        "A spot falls to its surroundings by this share of its contrast. Edges do not.",
        ge=0,
        le=1,
    )


class Shapes(Section):
    faintest: Real = setting(
        0.3, "The automatic threshold is at least this share of a typical shape.", ge=0, le=1
    )
    trim: Real = setting(
        0.6, "Pixels under this share of their shape's contrast are dropped.", ge=0, lt=1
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
    neck: Real = setting(
        0.85,
        "A blob is split where it narrows to this share of the grains on both sides. 0: never.",
        ge=0,
        le=1,
    )
    min_area: Real | None = setting(
        None,
        "Smallest blob in pixels. Unset: specks and slivers are judged by a typical blob.",
        ge=0,
    )
    max_area: Real | None = setting(None, "Largest blob in pixels.", gt=0)
    keep_border: bool = setting(True, "Keep blobs that the frame's edge cuts, and so displaces.")


class Link(Section):
    method: Literal["kalman", "bedload", "fusion"] = setting(
        "kalman", "The self-tuning Kalman tracker, the three-model particle filter, or cue fusion."
    )
    assignment: Literal["optimal", "greedy", "jpda"] = setting(
        "optimal", "Least total cost (GNN), cheapest pair first, or JPDA."
    )
    max_step: Real | None = setting(
        None, "Farthest move in a frame. Unset: only the learned noise limits it.", gt=0, le=1e15
    )
    max_gap: Whole = setting(3, "Missed frames that a track survives.", ge=0, le=100_000)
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


class Limits(Section):
    frame_pixels: Whole = setting(2**28, "Pixels in a frame.", ge=1, lt=2**31)
    window_gb: Real = setting(8.0, "Memory of the background's window, in gigabytes.", gt=0)
    points: Whole = setting(5_000_000, "Detections in a frame.", ge=1, lt=2**30)
    coincident: Whole = setting(100, "Detections of a frame in the very same place.", ge=1)
    pairs: Whole = setting(50_000_000, "Gated pairs of track and point in a frame.", ge=1, lt=2**31)
    bridging_rows: Whole = setting(20_000_000, "Rows that `stitch` adds to bridge gaps.", ge=0)


class Settings(Section):
    run: Run
    input: Input
    background: Background
    detect: Detect
    spots: Spots
    shapes: Shapes
    blobs: Blobs
    beads: Beads
    link: Link
    filter: Filter
    bedload: Bedload
    appearance: Appearance
    sorter: Sorter
    live: Live
    classifier: Classifier
    calibration: Calibration
    depth: Depth
    kiln: Kiln
    stitch: Stitch
    flight: Flight
    fusion: Fusion
    hand: Hand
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

    def with_values(self, values: dict[str, Any]) -> "Settings":
        """The same, from `{"section.key": value}`."""
        sections: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            section, key = name.split(".")
            sections.setdefault(section, {})[key] = value
        return self.changed(sections)

    def value(self, name: str) -> Any:
        section, key = name.split(".")
        return getattr(getattr(self, section), key)

    def files(self) -> list[str]:
        """The files that these settings name."""
        return list(filter(None, map(self.value, PATHS)))
