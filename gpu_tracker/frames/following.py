"""A given picture of the empty belt follows the frames, so that a smear is soon part of it."""

import numpy as np

from ..backend import Backend, Device
from ..compiled import jit_with_gil

_BANDS, _LARGEST = 8, 1 << 17  # of rows, of which one moves in each frame; and its pixels
_MOST = 1 / 16  # of the belt's level: a pixel's step, which keeps a flash from doing harm


def band_of(frame: int, shape: tuple[int, int]) -> tuple[int, int]:
    """The top and the end of the rows whose turn it is."""
    count = max(_BANDS, shape[0] * shape[1] // _LARGEST)
    return shape[0] * (frame % count) // count, shape[0] * (frame % count + 1) // count


def follow(
    backend: Backend,
    background: Device,
    image: Device,
    band: tuple[int, int],
    boxes: np.ndarray,
    level: float,
) -> None:
    """In place, outside the boxes, which are rows of left, top, right and bottom."""
    (top, bottom), width = band, image.shape[1]
    skip = _painted(boxes, top, bottom - top, width)
    most = _MOST * level if image.dtype.kind == "f" else max(_MOST * level, 1.0)
    backend.approach(background, image, backend.upload(skip), top, most)


@jit_with_gil
def _painted(boxes: np.ndarray, first: int, rows: int, width: int) -> np.ndarray:
    skip = np.zeros((rows, width), np.uint8)
    for box in range(len(boxes)):
        left, right = max(int(boxes[box, 0]), 0), min(int(boxes[box, 2]) + 1, width)
        top, bottom = int(boxes[box, 1]) - first, int(boxes[box, 3]) - first
        for row in range(max(top, 0), min(bottom + 1, rows)):
            for x in range(left, right):
                skip[row, np.uint64(x)] = 1
    return skip
