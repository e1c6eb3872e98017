"""How many frames are searched ahead, and how much of a GPU's memory a stage needs."""

import math

import numpy as np

from ..config import Settings
from ..frames.view import View
from ..io.recordings.frames import Frame
from ..specs.background import BAND
from ..specs.device import BATCH, MOST_AHEAD

_AHEAD_BYTES = 1 << 28
_SCRATCH, _A_SCALE = 64, 8  # bytes a pixel, of a search whose lists are being made anew
_COUNTS = 20  # bytes a pixel, of a median in steps or a mean
_UPLOADING = 3 * BATCH  # frames


def frame_bytes(view: View, frame: Frame) -> int:
    """Its image, its colour and its depth, which is kept as floats unless it has 16 bits."""
    images = 1 + sum(np.shape(frame.pixels)[2:]) + 3 * view.is_mosaic
    depths = 0 if frame.depth is None else math.prod(np.shape(frame.depth))
    is_short = str(getattr(frame.depth, "dtype", "")).endswith("uint16")
    return images * _image_bytes(view) + depths * (2 if is_short else 4)


def frames_ahead(view: View, frame: Frame) -> int:
    return min(max(_AHEAD_BYTES // (frame_bytes(view, frame) + _image_bytes(view)), 1), MOST_AHEAD)


def device_bytes(settings: Settings, view: View, frame: Frame, waiting: int) -> int:
    """With so many frames `waiting` for their background. Each in a search has two backgrounds."""
    window, image, pixels = settings.background.sliding, _image_bytes(view), math.prod(view.shape)
    searched = max(frames_ahead(view, frame), 2 * BATCH) + BATCH
    frames = (waiting + searched + _UPLOADING) * frame_bytes(view, frame)
    slides = (window + 2 * searched + BAND) * image + _COUNTS * pixels if window > 1 else image
    return frames + slides + (_SCRATCH + _A_SCALE * settings.spots.scales) * pixels


def _image_bytes(view: View) -> int:
    return math.prod(view.shape) * view.dtype.itemsize
