"""A picture of the empty scene that slowly follows the frames."""

from typing import Any

import numpy as np

from gpu_tracker.compiled import jit_with_gil
from gpu_tracker.specs.image import FOLLOWS


def approach(
    background: np.ndarray, frame: np.ndarray, skip: np.ndarray, top: int, most: float
) -> None:
    _approach(background, frame, skip, top, np.float32(most), frame.dtype.kind != "f")


@jit_with_gil
def _approach(
    background: np.ndarray,
    frame: np.ndarray,
    skip: np.ndarray,
    top: int,
    most: Any,
    is_whole: bool,
) -> None:
    for row in range(len(skip)):
        old, new, skipped = background[top + row], frame[top + row], skip[row]
        for x in range(len(old)):
            part: Any = (np.float32(new[x]) - np.float32(old[x])) * np.float32(FOLLOWS)
            step = np.float32(0) if skipped[x] else min(max(part, -most), most)
            old[x] = np.float32(old[x]) + (np.trunc(step) if is_whole else step)
