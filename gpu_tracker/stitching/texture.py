"""Whether the frames show a streak where two tracklets would join.

The paper sums difference images. Keeping those would cost a frame each, so what is kept is their
sparse part: every speck of foreground, however far under the detector's threshold.
"""

from typing import ClassVar

import cv2
import numpy as np

from ..support.resumable import Stored
from ..support.rows import Rows

_LEVEL, _EDGE = np.array([1, 4, 6, 4, 1.0]), np.array([-1, -2, 0, 2, 1.0])


class Evidence(Stored):
    STORED: ClassVar[dict[str, str]] = {"specks": "_specks"}

    def __init__(self) -> None:
        self._specks = Rows()

    def __bool__(self) -> bool:
        return len(self._specks) > 0

    def add(self, frame: int, specks: np.ndarray) -> None:
        """`specks` are x, y and summed contrast, in standard deviations of the noise."""
        x, y, contrast = specks.astype(np.float32).T
        self._specks.append(len(x), {"frame": np.int64(frame), "x": x, "y": y, "sum": contrast})

    def forget(self, before: float) -> None:
        if self:
            self._specks.keep(self._specks.columns["frame"] >= before)

    def energy(
        self, start: np.ndarray, end: np.ndarray, first: int, last: int, half_width: int
    ) -> float:
        """The mean square of Laws' level-edge mask in a parallelogram from `start` to `end`."""
        frames, *values = self._specks.columns.values()
        during = slice(*np.searchsorted(frames, (first, last + 1)))
        specks = np.column_stack([column[during] for column in values]).astype(float)
        along = int(abs(end[1] - start[1]) > abs(end[0] - start[0]))
        span = end[along] - start[along]
        share = (specks[:, along] - start[along]) / (span or 1)
        across = (
            specks[:, 1 - along] - start[1 - along] - share * (end[1 - along] - start[1 - along])
        )
        length = int(abs(span)) + 1
        bins = (length, 2 * half_width + 1)
        limits = ((-1e-9, 1), (-half_width - 0.5, half_width + 0.5))
        window = np.histogram2d(share, across, bins, limits, weights=specks[:, 2])[0]
        return float(
            np.mean(cv2.sepFilter2D(window, -1, _EDGE, _LEVEL, borderType=cv2.BORDER_CONSTANT) ** 2)
        )
