"""Black and transparent beads in a backlit flume.

A pixel's *depth* is the share of the light that it has lost.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .device import Device, Later
from .records import record_of


class BeadPlan(NamedTuple):
    black_diameter: float
    black_level: float
    """The share of the light under which a pixel is black."""
    block: int
    """The side of the squares in which the light is measured."""
    erosion: float
    """The radius of the disc that leaves a black bead's core."""
    closing: float
    """The radius of the disc that takes the beads out of the light."""
    transparent: bool
    """Whether to look for rings too."""
    rim_reach: int
    h: float
    """The depth at which a ring's pixels are clipped."""
    inner: float
    """The radii of the ring."""
    outer: float
    threshold: float
    least_score: float
    """Of a ring that is listed as weak."""
    clearance: float
    """A ring's least distance from a black bead."""
    apart: float
    """And from a stronger ring."""


BEAD = record_of(("x", float), ("y", float), ("score", float), ("kind", np.int64))
BLACK, TRANSPARENT, TOO_WEAK = range(3)

# The flat field.
WHITE = 255  # the light's grey level in a flattened frame
NO_BLACK = 0.66  # of the light: if nothing is darker, no black bead is in view
DIMMEST = 0.6  # a block's light is at least this share of the brightest in its column
QUIET, NOISY = 0.018, 0.04  # between these shares of the light, noise is smoothed more and more
MOST_SMOOTHING = 0.25  # the side tap of that smoothing
USUAL_RIM = 0.3  # the logarithm of the light beside a rim over that on it, as it usually is
LEEWAY = 0.15  # the tone curve stays as it is while the logarithm of its power is within this
FEWEST_RIMS, TONE_PROBES = 20, 16384  # to estimate the tone curve: rims found, and pixels tried

# Rings.
FULL_DEPTH = 255  # depths are summed as whole numbers up to this
FLAT = 0.08 * FULL_DEPTH  # a spread that is added, so that noise in clear water scores low
TILE, HALO = 32, 3  # of the halo, two pixels are for smoothing and one for a peak's neighbours
CORE = TILE - 2 * HALO
RAYS, RADII = 20, 5  # the places at which a rim is sampled
PALEST, DARKEST = 0.12, 0.6  # the depths that count as grey
CLOSED = 0.1  # the depth that a rim needs all round
MOST_UNEVEN = 0.22
LEAST_RIM = 0.45  # the share that is grey, less 1.5 times the unevenness
PROBES, LEAST_GREY = 10, 6  # rays of a first look at a place, and how many must be grey
NEAR = 2  # pixels from a place that passes that look, within which a ring is sought
LEVELS = 8  # that a GPU keeps of each frame's light and tone


class BeadSearch(Protocol):
    def __call__(self, frame: Device) -> Later[np.ndarray]:
        """Each `BEAD`, in no fixed order."""


class BeadOperations(Protocol):
    def BeadSearch(
        self, plan: BeadPlan, pixels: np.ndarray, ignore: np.ndarray | None, rim: np.ndarray
    ) -> BeadSearch:
        """`rim` holds int32 offsets in x and y, by ray and radius."""
