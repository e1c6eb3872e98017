"""Fuel particles, from keypoints in grey values and from clusters of depth."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from .device import Device, Later
from .records import record_of


class FuelPlan(NamedTuple):
    """A threshold or a radius of zero is taken from each frame. The rest are settings."""

    snr: float
    threshold: float
    least_noise: float
    first_octave: int
    finest: float
    """The first of an octave's three blurs."""
    gain: float
    """The response to a spot of matching size and a height of one."""
    fine_noise: float
    """What an octave's two differences leave of white noise."""
    coarse_noise: float
    edge_ratio: float
    check: float
    burner_left: int
    burner_top: int
    burner_width: int
    burner_height: int
    with_keys: bool
    with_clusters: bool
    fx: float
    fy: float
    cx: float
    cy: float
    scale: float
    depth_weight: float
    two_clusterings: bool
    """Whether the wall is a first clustering's large clusters, and not the farthest surface."""
    wall_eps: float
    wall_min_samples: int
    eps: float
    min_samples: int


FUEL = record_of(
    ("x", float),
    ("y", float),
    ("z", float),
    ("x3d", float),
    ("y3d", float),
    ("size", float),
    ("brightness", float),
    ("seen_by", np.int64),
)
BOTH, SIFT, CLUSTER, SPECK = range(4)  # a speck is too weak to count, and has its light alone

# The pyramid.
START, HEIGHT, WIDTH, FIRST_TILE, PER_LEVEL = range(5)  # a row of its layout
CORE, MARGIN = 16, 8  # a tile's side, and what the widest blur needs around it
SIDE = CORE + 2 * MARGIN
BLUR_REACHES = 4, 5, 7  # of an octave's three blurs
NOISE_SAMPLES = 256  # of each level
STRIDE = 40503  # 2¹⁶ over the golden ratio, which scatters those samples evenly
SHOWS = 3.5  # standard deviations by which a pixel stands out, for its tile to be searched
FOUR_OFF = 1.118  # what taking off four neighbours does to white noise

# Keypoints.
X, Y, STRENGTH, SIZE, REACH, EXTENT, OCTAVE, BLUR, STATE, PER_PEAK = range(10)
REJECTED, WEAK, KEPT = range(3)  # a peak's state
WEAKEST = 0.7  # of the threshold: such peaks are evidence for stitching
CLEAR, FLAKE = 7.0, 5.0  # the height in noises, and the radius, from which a peak is outlined
RAYS = 12
CALM, CALM_FRAME = 0.55, 0.6  # the most roughness around a lone keypoint, as shares of its height
FLAME_STEP, FLAME_MARGIN = 3, 10  # between the samples of the flame, and around it
BARS = 3  # of an octave on a GPU: the least peak of its two differences, and what marks a tile
PER_MAXIMUM = (
    12  # there: the 3×3 responses around it, its column, row, and number of its difference
)

# The cloud of depth.
WALL_CELL, CELLS_APART = 16, 2  # the wall is judged in such squares, from nine so far apart
AHEAD = 0.97  # a point is a particle's if it is nearer than this share of the wall's depth
WALL_SAMPLES = 1024  # cells, on which the wall's noise is measured
PAIRS = 1024  # of neighbours, on which the cloud's density and noise are measured
SHOWN = 32  # the most depths that are looked at on one keypoint
WALL_SHARE, WALL_POINTS = 0.02, 500  # a first cluster with more of the points is wall
RADIUS, PLACE, PER_CLUSTER = 2, 3, 6  # a cluster's row, after its x and y
# Its sums over points. The place takes three.
WEIGHT, WEIGHTED_X, WEIGHTED_Y, MEMBERS, SUM_X, SUM_Y, SUM_SQUARES, SUM_PLACE = range(8)
CLUSTER_SUMS = SUM_PLACE + 3

Clustering: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""In place of DBSCAN: from points and their clouds on the host, each one's leader or -1."""


class Cloud(Protocol):
    """One frame's points of depth."""

    def spaced(self, eps: float, neighbours: float, widest: int) -> Device:
        """In units of `eps`. If that is 0, in units of a radius that holds so many neighbours.

        Points of a row that are over `widest` pixels apart then say nothing about the density.
        """

    def leaders(self, places: Device, min_samples: int, clustering: Clustering | None) -> Device:
        """The first point of each one's cluster, or -1."""

    def drop(self, leaders: Device | None) -> None:
        """Leave out the largest of these clusters, and all that is masked or in the flame."""


def particle_leaders(cloud: Cloud, plan: FuelPlan, clustering: Clustering | None) -> Device:
    """The kiln paper's clusterings: one for the wall, if asked for, and one for the particles."""
    walls = None
    if plan.two_clusterings:
        places = cloud.spaced(plan.wall_eps, 4 * plan.wall_min_samples, 256)
        walls = cloud.leaders(places, plan.wall_min_samples, None)
    cloud.drop(walls)
    places = cloud.spaced(plan.eps, 3.5 * plan.min_samples, 8)
    return cloud.leaders(places, plan.min_samples, clustering)


class FuelSearch(Protocol):
    def __call__(
        self,
        frame: Device,
        background: Device,
        previous: Device | None,
        depth: Device | None,
        young: int,
    ) -> Later[np.ndarray]:
        """Each `FUEL`, in no fixed order. `young` is the background's."""


class FuelOperations(Protocol):
    def FuelSearch(
        self,
        plan: FuelPlan,
        pixels: np.ndarray,
        closed: np.ndarray,
        layout: np.ndarray,
        taps: np.ndarray,
        clustering: Clustering | None,
    ) -> FuelSearch:
        """`closed` is non-zero where nothing may be found."""
