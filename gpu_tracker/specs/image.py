"""Operations on whole images.

Images are contiguous uint8, uint16 or float32. `sign` is 1 for particles brighter than their
background and -1 for darker ones, and *contrast* is `sign * (frame - background)`. `ignore` is a
uint8 image, non-zero where nothing may be found. `pixels` are flat indices, scattered over the
rest, on which levels and noise are estimated.
"""

from typing import Protocol

import numpy as np

from .device import Device

# Local noise. `compiled/noise.py` has the method.
CELL = 8  # the side of a square with one estimate of noise
PER_ROUGHNESS = 0.68  # σ over roughness for white noise, with the bias of taking the least
ROUNDING = 0.3  # the noise that rounding to whole grey levels leaves
FLOAT_ROUNDING = 1e-5  # the same for floats, as a share of the level
MOST_EXCESS = 3.0  # a band's noise is at most so many times what white noise would give it
FEWEST_SAMPLES, MOST_SAMPLES = 32, 2048  # for an estimate of noise

DRAINS = 3  # rounds along rows and columns, in which a hollow with a winding outlet empties

GRID = 3  # steps from the middle of an ellipse to its edge, at which extremes are sampled

FOLLOWS = 0.34  # of the way from a background to a frame

# A disc's extreme on a GPU.
TILE_ACROSS, TILE_DOWN = 64, 16  # the pixels of a block
STAGED_RADIUS = 24  # up to this, a tile and its surroundings fit shared memory
WIDEST_RADIUS = 768  # up to this, one row does


class ImageOperations(Protocol):
    def first_not_finite(self, values: Device) -> int:
        """A flat index, or -1."""

    def demosaic(self, mosaic: Device, pattern: str) -> Device:
        """Bilinear red, green and blue, for a pattern such as RGGB."""

    def to_grey(self, image: Device, box: tuple[int, int, int, int], channel: int) -> Device:
        """One channel, or with -1 their luma, in a box of left, top, width and height."""

    def within_hsv(
        self, image: Device, box: tuple[int, int, int, int], bounds: np.ndarray
    ) -> Device:
        """255 between two rows of hue, saturation and value. Hues may pass through red."""

    def sample_pixels(
        self, image: Device, indices: Device, minus: Device | None = None
    ) -> np.ndarray:
        """The pixels at flat int64 `indices`, less those of `minus`, as float32."""

    def cell_statistics(self, frame: Device, background: Device, side: int, lag: int) -> np.ndarray:
        """In square cells, the means of `frame - background` and of its roughness.

        Roughness is |a - b - c + d| over the corners of a square `lag` wide. The last row and
        column of cells take the pixels that are left over.
        """

    def enlarge_cells(self, cells: np.ndarray, side: int, shape: tuple[int, int]) -> Device:
        """A float32 image, bilinear between the cells' middles and level beyond them."""

    def disc_extreme(self, image: Device, radius: float, highest: bool) -> Device:
        """The highest or lowest pixel within `radius` of each, which may be up to 768."""

    def fill_holes(self, image: Device, level: Device, floor: float) -> Device:
        """Float32 `image - level`, at least `floor`, with each hollow raised to its lowest outlet.

        An outlet leads to the image's edge in `DRAINS` rounds of a run along a row and one along a
        column.
        """

    def deviations(self, frame: Device, background: Device, level: Device, most: float) -> Device:
        """Float32 `abs(frame - background - level)`, up to `most`."""

    def crops(self, image: Device, corners: np.ndarray, side: int) -> np.ndarray:
        """(n, side, side, 3) from rows of left and top. Grey is repeated, and so is the edge."""

    def extremes(self, image: Device, ellipses: np.ndarray) -> np.ndarray:
        """The darkest and brightest mean of 2×2 pixels, on a grid inside each ellipse.

        A row has x, y, and the vectors from there to the ends of both axes.
        """

    def approach(
        self, background: Device, frame: Device, skip: Device, top: int, most: float
    ) -> None:
        """Move rows from `top` on a third of the way to the frame, and by `most` at most.

        `skip` has those rows alone, and is non-zero where a pixel stays. Whole pixels move by
        whole steps, rounded towards zero.
        """
