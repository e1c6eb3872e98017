"""Every setting, with its range and meaning. `docs/settings.md` is generated from this."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT_VERSION = 1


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
    method: Literal["spots", "blobs"] = setting("spots", "The detector.")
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


class Link(Section):
    assignment: Literal["optimal", "greedy"] = setting(
        "optimal", "Least total cost, or cheapest pair first."
    )
    max_step: Real | None = setting(
        None, "Farthest move in a frame. Unset: only the learned noise limits it.", gt=0, le=1e15
    )
    max_gap: Whole = setting(3, "Missed frames that a track survives.", ge=0, le=100_000)
    min_length: Whole = setting(1, "Tracks with fewer detections are dropped and counted.", ge=1)
    gate: Real = setting(4.5, "Radius of the gate in standard deviations.", ge=1, le=10)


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
    link: Link
    limits: Limits

    def files(self) -> list[str]:
        """The files that these settings name."""
        return [path for path in (self.input.mask, self.background.image) if path]
