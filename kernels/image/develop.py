from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload, zeros

_demosaic = Kernel("image/develop.cu", "demosaic")
_to_grey = Kernel("image/develop.cu", "to_grey")
_within_hsv = Kernel("image/develop.cu", "within_hsv")
_find_not_finite = Kernel("image/develop.cu", "find_not_finite")


def first_not_finite(values: Any) -> int:
    _find_not_finite(values.size, values, values.size, from_end := zeros(1, np.int32))
    return values.size - found if (found := int(download(from_end)[0])) else -1


def demosaic(mosaic: Any, pattern: str) -> Any:
    colour = empty((*mosaic.shape, 3), mosaic.dtype)
    _demosaic(mosaic.size, mosaic, *mosaic.shape, *divmod(pattern.index("R"), 2), colour)
    return colour


def to_grey(image: Any, box: tuple[int, int, int, int], channel: int) -> Any:
    if image.ndim == 2 and box[2:] == image.shape[::-1]:
        return image
    grey = empty(box[:1:-1], image.dtype)
    _to_grey(grey.size, *_boxed(image, box), channel, grey)
    return grey


def within_hsv(image: Any, box: tuple[int, int, int, int], bounds: np.ndarray) -> Any:
    mask = empty(box[:1:-1], np.uint8)
    _within_hsv(mask.size, *_boxed(image, box), upload(bounds.astype(np.float32)), mask)
    return mask


def _boxed(image: Any, box: tuple[int, int, int, int]) -> tuple[Any, ...]:
    return image, image.shape[1], (*image.shape, 1)[2], *box[:3], box[2] * box[3]
