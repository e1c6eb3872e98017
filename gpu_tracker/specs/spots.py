"""Round particles, as peaks of a band-pass."""

from typing import NamedTuple, Protocol

import numpy as np

from .device import Device, Later
from .records import record_of


class SpotPlan(NamedTuple):
    threshold: float
    """NaN to take it from the local noise."""
    snr: float
    gain: float
    """The response to a spot of matching size and a height of one."""
    lag: int
    """Of `cell_statistics`."""
    most_noise: float
    max_elongation: float
    prominence: float
    """The second fall of `are_islands`, as a share of a spot's contrast."""
    reach: float
    """In its level's finer blur."""
    ridge: float
    """The first fall, as a share of its response."""
    measures: bool = False
    """Whether to fit each spot, for its diameter, mass, eccentricity and error. Else they are 0."""


SPOT = record_of(
    ("x", float),
    ("y", float),
    ("level", float),
    ("contrast", float),
    ("size", float),  # the σ of a Gaussian that would give this peak
    ("elongation", float),
    ("diameter", float),
    ("mass", float),
    ("eccentricity", float),
    ("error", float),
    ("order", np.int64),  # the peak's flat index in the responses
)

FINE, COARSE, NOISE_GAIN, PER_SCALE = range(4)  # a row of `scales`: two blurs, and their noise
LEVEL, ROW, COLUMN, REACH, RIDGE, PLATEAU, PER_PEAK = range(7)  # a row that `are_islands` takes
RAYS, STEPS = 12, 6  # around a peak, and along each ray
# The fit of a spot, whose σ is about its `size`.
NARROWEST, WINDOW, WEIGHT = (
    0.8,
    3.3,
    1.5,
)  # the least σ; half a window in σ; a weight's variance in σ²
LEAST_MOMENT, MOST_MOMENT = 0.02, 0.85  # as shares of the weight's variance
LEAST_ERROR = 0.005  # pixels, which the peak's interpolation leaves
BLURRED_ROWS = 64  # that one block of a GPU blurs down the columns


class SpotSearch(Protocol):
    def __call__(
        self, frame: Device, background: Device, sign: int
    ) -> Later[tuple[np.ndarray, float]]:
        """Each `SPOT` in order, and the least contrast that one usually needs."""

    def complete(self, frame: Device, background: Device, sign: int, spots: np.ndarray) -> None:
        """Fill in the measures of the `spots` that are kept. A GPU has done so in its search."""


class SpotOperations(Protocol):
    def SpotSearch(
        self,
        plan: SpotPlan,
        pixels: np.ndarray,
        ignore: np.ndarray | None,
        taps: np.ndarray,
        scales: np.ndarray,
        edges: np.ndarray,
    ) -> SpotSearch:
        """`detection/scale_space.py` makes the last three."""

    def gaussian_differences(
        self, frame: Device, background: Device, sign: int, taps: Device
    ) -> Device:
        """Differences between successive blurs of the contrast, (scales - 1, rows, columns).

        Each row of `taps` is half a kernel, centre first, padded with zeros.
        """

    def are_islands(
        self, frame: Device, background: Device, sign: int, responses: Device, peaks: np.ndarray
    ) -> np.ndarray:
        """For float32 rows of level, row, column, reach and two falls: whether both are there.

        Twelve rays leave the peak. Of any two opposite ones, the response must make the first fall
        on one, at 0.7 or 1 reach. Of any three neighbours, the contrast must make the second on
        one, as a mean of two successive samples from 1 to 3.5 reaches. That counts from the mean of
        four points at 0.2 reaches but at most a pixel out, or at half a reach if that is higher,
        as it is on a ring.
        """
