"""Settings of the input, its depth and calibration, and the background."""

import re
from typing import Literal

from pydantic import field_validator

from ...errors import InputError
from ...support.volumes import are_volumes
from ..fields import Positive, Real, Row, Section, Side, Whole, setting


def _part_in(text: str) -> range:
    found = re.fullmatch(r" *(\d{0,15}) *: *(\d{0,15}) *", text)
    return range(int(found[1] or 0), int(found[2] or 2**62)) if found else range(0)


class Input(Section):
    fps: Real | None = setting(None, "Frames a second. Adds columns in seconds.", gt=0)
    pixel_size: Positive | Literal["file"] | None = setting(
        None,
        "Length of a pixel. Adds columns in that unit. `file` takes the recording's own, in µm.",
    )
    unit: str | None = setting(None, "The name of that unit, for plots.", max_length=20)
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
        "A stack's axes, as `TZYX` for volumes. Or which channel, slice or position to take, as "
        "`C=1,Z=0` or `Z=time`. Or both, as `TZYX,C=1`.",
    )
    slice_spacing: Positive | None = setting(
        None, "Pixels from one slice of a volume to the next. Unset: the file's own, or else 1."
    )
    frames: str | None = setting(None, "The part to track, as `100:200` for frames 100 to 199.")
    raw_size: tuple[Side, Side] | None = setting(None, "`[width, height]` of headerless frames.")
    raw_type: Literal[
        "uint8",
        "uint16",
        ">u2",
        "int16",
        "uint32",
        "float32",
        "float64",
        "Mono10p",
        "Mono12p",
        "Mono12Packed",
    ] = setting(
        "uint8",
        "Of their pixels. `>u2` has the high byte first, and the `Mono` types are packed.",
    )
    raw_offset: Whole = setting(0, "Bytes before the first of them.", ge=0)
    interlaced: Literal["field", "woven"] | None = setting(
        None, "Of an interlaced video, use the even rows or all. Unset: `field`, with a warning."
    )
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

    @field_validator("frames")
    @classmethod
    def _is_a_part(cls, text: str | None) -> str | None:
        if text is not None and not _part_in(text):
            raise ValueError("it takes FIRST:END with no step, from 0, and with END after FIRST")
        return text

    @property
    def part(self) -> range:
        """`frames` as numbers."""
        return _part_in(self.frames or ":")

    @property
    def has_volumes(self) -> bool:
        return are_volumes(self.axes)

    @property
    def pixel_length(self) -> float | None:
        """`pixel_size`, once a recording has put its own in place of `file`."""
        if isinstance(self.pixel_size, str):
            raise InputError(
                "the pixel size is to come from the file, and this input states none: give a number"
            )
        return self.pixel_size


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
    quantile: Real | None = setting(
        None,
        "For `median`: no window, but each pixel's value at this quantile over the whole "
        "recording. 0.9 keeps dark particles that rest for long, and 0.1 bright ones.",
        ge=0,
        le=1,
    )
    image: str | None = setting(None, "Picture of the empty scene. Giving one selects `image`.")

    @property
    def over_all(self) -> float | None:
        """The quantile, where it applies."""
        return self.quantile if self.method == "median" else None

    @property
    def sliding(self) -> int:
        """The frames in its window, or 1."""
        return self.window if self.method in ("median", "mean") and self.over_all is None else 1


class Depth(Section):
    intrinsics: tuple[Positive, Positive, Real, Real] | None = setting(
        None, "`[fx, fy, cx, cy]` in pixels. Unset: a focal length of the frame's width."
    )
    background: str | None = setting(None, "Depth map of the empty scene.")
    scale: Real = setting(1.0, "Millimetres in one unit of the depth maps.", gt=0)


class Calibration(Section):
    homography: tuple[Row, Row, Row] | None = setting(
        None, "From corrected pixels to millimetres. From `calibrate`."
    )
    lens: tuple[Real, Real, Positive, Real, Real] = setting(
        (0.0, 0.0, 1.0, 0.0, 0.0), "Centre x and y, unit radius, and two radial coefficients."
    )
