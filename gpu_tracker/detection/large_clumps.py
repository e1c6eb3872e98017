"""A GPU parts each clump in one block, which a sheet on the belt would stall. So it leaves large
ones whole, and the CPU searches such a frame again."""

from typing import Any

import numpy as np

from ..backend import Backend, on_device
from ..specs.clumps import LARGEST_BOX


def needs_the_cpu(backend: Backend, blobs: np.ndarray, neck: float) -> bool:
    if backend.NAME == "cpu" or neck == 0:
        return False
    boxes = (blobs["right"] - blobs["left"] + 1) * (blobs["bottom"] - blobs["top"] + 1)
    return bool((boxes > LARGEST_BOX).any())


def downloaded(backend: Backend, arguments: tuple[Any, ...]) -> list[Any]:
    return [backend.download(each) if on_device(each) else each for each in arguments]
