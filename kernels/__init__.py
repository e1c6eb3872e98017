"""The CUDA back end. `gpu_tracker.backend.Backend` says what each operation does."""

from .beads import BeadSearch
from .blobs import BlobSearch, find_blobs
from .cells import cell_statistics, enlarge_cells
from .dbscan import dbscan
from .develop import demosaic, first_not_finite, to_grey, within_hsv
from .device import device_count, device_name, now, seconds_between, use_device
from .frames import each_search, each_upload
from .fuel import FuelSearch
from .gate import gate_pairs
from .islands import are_islands
from .kalman import kalman_predict, kalman_update
from .mean import SlidingMean, midway
from .median import SlidingMedian
from .memory import bytes_free, bytes_held, download, upload, zeros
from .morphology import disc_extreme
from .particle_filter import filter_step
from .patches import extract_patches, zncc
from .sample import sample_pixels
from .scale_space import gaussian_differences
from .spots import SpotSearch

NAME = "cuda"

__all__ = [
    "NAME",
    "BeadSearch",
    "BlobSearch",
    "FuelSearch",
    "SlidingMean",
    "SlidingMedian",
    "SpotSearch",
    "are_islands",
    "bytes_free",
    "bytes_held",
    "cell_statistics",
    "dbscan",
    "demosaic",
    "device_count",
    "device_name",
    "disc_extreme",
    "download",
    "each_search",
    "each_upload",
    "enlarge_cells",
    "extract_patches",
    "filter_step",
    "find_blobs",
    "first_not_finite",
    "gate_pairs",
    "gaussian_differences",
    "kalman_predict",
    "kalman_update",
    "midway",
    "now",
    "sample_pixels",
    "seconds_between",
    "to_grey",
    "upload",
    "use_device",
    "within_hsv",
    "zeros",
    "zncc",
]
