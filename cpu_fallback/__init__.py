"""The Numba back end. `gpu_tracker.backend.Backend` says what each operation does."""

from .background.following import approach
from .background.mean import SlidingMean, midway
from .background.median import SlidingMedian
from .beads.search import BeadSearch
from .blobs.search import BlobSearch, find_blobs
from .clustering.dbscan import dbscan
from .device.frames import each_search, each_upload
from .device.info import (
    device_count,
    device_name,
    driver_version,
    now,
    seconds_between,
    timed_kernels,
    use_device,
)
from .device.memory import (
    bytes_free,
    bytes_held,
    download,
    own_stream,
    sparse,
    synchronise,
    upload,
    zeros,
)
from .fuel.search import FuelSearch
from .image.cells import cell_statistics, enlarge_cells
from .image.closeups import crops, extremes
from .image.develop import demosaic, first_not_finite, to_grey, within_hsv
from .image.holes import fill_holes
from .image.morphology import disc_extreme
from .image.sample import sample_pixels
from .image.texture import deviations
from .linking.anchors import anchored, move_anchors
from .linking.gate import gate_pairs
from .linking.kalman import kalman_predict, kalman_update
from .linking.mahalanobis import gate_points
from .linking.particle_filter import filter_step
from .linking.patches import extract_patches, take_patches, zncc
from .linking.plain_kalman import plain_gate, plain_predict, plain_update
from .spots.islands import are_islands
from .spots.scale_space import gaussian_differences
from .spots.search import SpotSearch

NAME = "cpu"

__all__ = [
    "NAME",
    "BeadSearch",
    "BlobSearch",
    "FuelSearch",
    "SlidingMean",
    "SlidingMedian",
    "SpotSearch",
    "anchored",
    "approach",
    "are_islands",
    "bytes_free",
    "bytes_held",
    "cell_statistics",
    "crops",
    "dbscan",
    "demosaic",
    "deviations",
    "device_count",
    "device_name",
    "disc_extreme",
    "download",
    "driver_version",
    "each_search",
    "each_upload",
    "enlarge_cells",
    "extract_patches",
    "extremes",
    "fill_holes",
    "filter_step",
    "find_blobs",
    "first_not_finite",
    "gate_pairs",
    "gate_points",
    "gaussian_differences",
    "kalman_predict",
    "kalman_update",
    "midway",
    "move_anchors",
    "now",
    "own_stream",
    "plain_gate",
    "plain_predict",
    "plain_update",
    "sample_pixels",
    "seconds_between",
    "sparse",
    "synchronise",
    "take_patches",
    "timed_kernels",
    "to_grey",
    "upload",
    "use_device",
    "within_hsv",
    "zeros",
    "zncc",
]
