"""Frames as they are shown, and tracks drawn over them."""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np
import pandas as pd

from ..config import Settings, load_settings
from ..frames.pixels import as_grey
from ..io.open_recording import open_recording
from ..io.recordings.stacks import Reading

_SUBPIXEL_BITS = 4


def draw_tracks(
    image: np.ndarray, tracks: pd.DataFrame, frame: int, tail: int = 30, radius: float = 6
) -> np.ndarray:
    """The 8-bit `image` in RGB, with a ring on each particle in `frame` and its path so far."""
    picture = image.copy() if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2RGB)
    recent = tracks[tracks["frame"].between(frame - tail, frame)]
    present = recent["particle"].isin(recent.loc[recent["frame"] == frame, "particle"])
    style = {"thickness": 1, "lineType": cv2.LINE_AA, "shift": _SUBPIXEL_BITS}
    recent = recent[present].sort_values("frame", kind="stable")
    places = np.rint(recent[["x", "y"]].to_numpy() * 2**_SUBPIXEL_BITS).astype(np.int32)
    for particle, rows in recent.groupby("particle").indices.items():
        path, colour = (
            places[rows],
            _colour(particle if isinstance(particle, int | np.integer) else rows[0]),
        )
        cv2.polylines(picture, [path], False, colour, **style)
        cv2.circle(picture, path[-1].tolist(), round(radius * 2**_SUBPIXEL_BITS), colour, **style)
    return picture


def _colour(particle: int | np.integer) -> list[int]:
    """Golden-ratio steps keep neighbouring ids apart in hue."""
    hue = int(particle * 0.618034 % 1 * 180)
    return cv2.cvtColor(np.array([[[hue, 255, 230]]], np.uint8), cv2.COLOR_HSV2RGB)[0, 0].tolist()


def displayed(source: Any, settings: Settings | None = None) -> Iterator[np.ndarray]:
    """Frames as 8-bit RGB. Grey ones are stretched as the first needs, so that none flickers.

    With a run's `settings` they are that run's frames, and a volume is its brightest slices.
    """
    limits, settings = None, settings or load_settings()
    recording = open_recording(source, Reading.of(settings))
    for frame in (
        recording.cut_to(settings.input.part) if settings.input.frames else recording
    ).frames:
        pixels = np.asarray(frame.pixels)
        if settings.input.has_volumes:
            pixels = (pixels.min if settings.detect.polarity == "dark" else pixels.max)(axis=0)
        if pixels.ndim == 3 and pixels.shape[2] >= 3 and pixels.dtype == np.uint8:
            yield np.ascontiguousarray(pixels[..., :3])
            continue
        grey = as_grey(pixels, frame.name)
        low, high = limits = limits or np.quantile(grey[::3, ::3], [0, 0.9999]).tolist()
        stretched = np.clip((grey - np.float32(low)) * (255 / (high - low or 1)), 0, 255)
        yield cv2.cvtColor(stretched.astype(np.uint8), cv2.COLOR_GRAY2RGB)
