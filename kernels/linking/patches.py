from typing import Any

import numpy as np

from gpu_tracker.specs.device import USUAL_THREADS, WARP

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_extract_patches = Kernel("linking/patches.cu", "extract_patches")
_zncc = Kernel("linking/patches.cu", "zncc")


def extract_patches(
    image: Any, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: Any
) -> None:
    _extract_patches(
        len(slots) * USUAL_THREADS, image, *image.shape, upload(centres), pitch, upload(slots), bank
    )


def zncc(bank: Any, templates: np.ndarray, patches: np.ndarray, reach: int) -> np.ndarray:
    scores = empty(len(templates), np.float32)
    _zncc(scores.size * WARP, bank, upload(templates), upload(patches), scores.size, reach, scores)
    return download(scores)
