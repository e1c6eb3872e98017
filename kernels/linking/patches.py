from typing import Any

import numpy as np

from gpu_tracker.specs.device import WARP

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_extract_patches = Kernel("linking/patches.cu", "extract_patches")
_take_patches = Kernel("linking/patches.cu", "take_patches")
_zncc = Kernel("linking/patches.cu", "zncc")


def extract_patches(
    image: Any, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: Any
) -> None:
    count, side = len(slots), bank.shape[1]
    places = upload(centres), pitch, upload(slots), count, side
    _extract_patches(count * side * side, image, *image.shape, *places, bank)


def zncc(bank: Any, templates: np.ndarray, patches: np.ndarray, reach: int) -> np.ndarray:
    scores = empty(len(templates), np.float32)
    _zncc(scores.size * WARP, bank, upload(templates), upload(patches), scores.size, reach, scores)
    return download(scores)


def take_patches(bank: Any, slots: np.ndarray) -> np.ndarray:
    taken = empty((len(slots), *bank.shape[1:]), np.float32)
    _take_patches(taken.size, bank, upload(slots), len(slots), bank.shape[1] ** 2, taken)
    return download(taken)
