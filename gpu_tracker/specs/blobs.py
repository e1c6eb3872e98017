"""Connected regions that differ from the background."""

from typing import NamedTuple, Protocol

import numpy as np

from .device import Device, Later
from .records import record_of


class BlobPlan(NamedTuple):
    threshold: float
    """NaN to take it from each frame's noise."""
    levelled: bool
    """Whether a given threshold counts from zero, and not from the frame's usual contrast."""
    snr: float
    min_contrast: float
    """As a share of the frame's usual level."""
    least_noise: float
    trim: float
    neck: float
    least_area: int
    left: int
    """Where the frame begins in the colour image."""
    top: int


BLOB = record_of(
    ("area", float),
    ("sum_x", float),
    ("sum_y", float),
    ("sum_xx", float),
    ("sum_xy", float),
    ("sum_yy", float),
    ("sum_intensity", float),
    ("sum_contrast", float),  # above the offset
    ("left", float),
    ("top", float),
    ("right", float),
    ("bottom", float),
    ("red", float),  # means without the blob's rim, or zero with no colour image
    ("green", float),
    ("blue", float),
    ("order", np.int64),  # of its first pixel: y * ROW_ORDER + x
)
ROW_ORDER = 2**31

# On a GPU.
IN_FLIGHT = 4  # words a warp: one load of a byte a thread would leave the bus idle
ROWS, BLOBS, UNTRIMMED, CLUMPS, BOXES, PIECES = range(6)  # the lists whose lengths are counted
# A blob's sums of integers, and then their number.
AREA, SUM_X, SUM_Y, SUM_XX, SUM_XY, SUM_YY, LEFT, TOP, RIGHT, BOTTOM, FIRST, SUMS = range(12)
# Its sums of floats. While it is trimmed, the first two hold the contrast and its square.
INTENSITY, CONTRAST, RED, GREEN, BLUE, COLOURED, LIGHTS = range(7)


class BlobSearch(Protocol):
    def __call__(
        self, frame: Device, background: Device, colour: Device | None, sign: int, young: int
    ) -> Later[tuple[np.ndarray, float]]:
        """What `find_blobs` gives, and the least contrast. `young` is the background's."""


class BlobOperations(Protocol):
    def BlobSearch(
        self, plan: BlobPlan, pixels: np.ndarray, ignore: np.ndarray | None
    ) -> BlobSearch: ...

    def find_blobs(
        self,
        frame: Device,
        background: Device,
        ignore: Device | None,
        sign: int,
        threshold: float,
        offset: float,
        trim: float,
        least_area: int = 1,
        neck: float = 0.0,
        colour: Device | None = None,
        corner: tuple[int, int] = (0, 0),
    ) -> np.ndarray:
        """The 8-connected components of `contrast > threshold`, from an area on, in raster order.

        With `trim`, each component first loses the pixels under that share of its own typical
        contrast above `offset`. With `neck`, it is then split where it narrows to that share of
        the grains on both sides. With a `colour` image, in which the frame begins at `corner`, each
        `BLOB` has its mean colour too. A GPU leaves whole a clump whose box is over `LARGEST_BOX`.
        """
