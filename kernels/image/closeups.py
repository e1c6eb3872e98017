from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_crops = Kernel("image/closeups.cu", "crops")
_extremes = Kernel("image/closeups.cu", "extremes")


def crops(image: Any, corners: np.ndarray, side: int) -> np.ndarray:
    cut = empty((len(corners), side, side, 3), image.dtype)
    layout = *image.shape[:2], image.shape[2] if image.ndim == 3 else 1
    _crops(cut.size // 3, image, *layout, upload(corners), len(corners), side, cut)
    return download(cut)


def extremes(image: Any, ellipses: np.ndarray) -> np.ndarray:
    found = empty((len(ellipses), 2), np.float32)
    _extremes(len(ellipses), image, *image.shape, upload(ellipses), len(ellipses), found)
    return download(found)
