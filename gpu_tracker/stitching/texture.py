"""Whether the frames show a streak where two tracklets would join.

The paper sums difference images. Keeping those would cost a frame each, so what is kept is their
sparse part: the peaks that were too weak to be detections, or for the paper's method every pixel
that stands out from the noise.
"""

from typing import ClassVar

import cv2
import numpy as np

from ..compiled import jit
from ..support.ordering import first_below
from ..support.resumable import State, Stored
from ..support.rows import Rows

_LEVEL, _EDGE = np.array([1, 4, 6, 4, 1.0]), np.array([-1, -2, 0, 2, 1.0])


class Evidence(Stored):
    STORED: ClassVar[dict[str, str]] = {"specks": "_specks"}

    def __init__(self) -> None:
        self._specks = Rows()  # by frame, and then by y

    def __bool__(self) -> bool:
        return len(self._specks) > 0

    def add(self, frame: int, specks: np.ndarray) -> None:
        """`specks` are x, y and a contrast."""
        x, y, contrast = specks[specks[:, 1].argsort(kind="stable")].astype(np.float32).T
        self._specks.append(len(x), {"frame": np.int64(frame), "x": x, "y": y, "sum": contrast})

    def reopen(self, stored: State) -> None:
        """Older checkpoints have a frame's specks in any order."""
        if specks := stored["specks"]:
            order = np.lexsort((specks["y"], specks["frame"]))
            self._specks.restore({name: column[order] for name, column in specks.items()})

    def forget(self, before: float) -> None:
        if self:
            self._specks.keep(self._specks.columns["frame"] >= before)

    def energy(
        self, start: np.ndarray, end: np.ndarray, first: int, last: int, half_width: int
    ) -> float:
        """The mean square of Laws' level-edge mask in a parallelogram from `start` to `end`."""
        frames, x, y, sums = self._specks.columns.values()
        bounds = frames.searchsorted(np.arange(first, last + 2))
        window = _gathered(x, y, sums, bounds, start, end, half_width)
        return float(
            np.mean(cv2.sepFilter2D(window, -1, _EDGE, _LEVEL, borderType=cv2.BORDER_CONSTANT) ** 2)
        )


@jit
def _gathered(
    x: np.ndarray,
    y: np.ndarray,
    sums: np.ndarray,
    bounds: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    half: int,
) -> np.ndarray:
    """The specks in a row for each pixel of the way, and a column for each to its side.

    `bounds` are where each frame's specks begin, and where the last one's end.
    """
    along = int(abs(end[1] - start[1]) > abs(end[0] - start[0]))
    span, aside = end[along] - start[along], end[1 - along] - start[1 - along]
    window = np.zeros((int(abs(span)) + 1, 2 * half + 1))
    top, bottom = min(start[1], end[1]) - half - 1, max(start[1], end[1]) + half + 1
    for frame in range(len(bounds) - 1):
        first, stop = bounds[frame], bounds[frame + 1]
        for speck in range(first + first_below(y[first:stop], top), stop):
            if y[speck] > bottom:
                break
            ahead, beside = (y[speck], x[speck]) if along else (x[speck], y[speck])
            share = (ahead - start[along]) / (span or 1.0)
            across = beside - start[1 - along] - share * aside + half + 0.5
            if 0 <= share <= 1 and 0 <= across < window.shape[1]:
                window[min(int(share * len(window)), len(window) - 1), int(across)] += sums[speck]
    return window
