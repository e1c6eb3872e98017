"""The Numba back end. `gpu_tracker.backends.Backend` says what each operation does."""

from .blobs import find_blobs
from .dbscan import cluster_cells
from .gate import gate_pairs
from .kalman import kalman_predict, kalman_update
from .mean import SlidingMean
from .median import SlidingMedian
from .morphology import disc_extreme
from .particle_filter import filter_step
from .patches import extract_patches, zncc
from .ring import ring_correlation
from .runtime import download, upload, zeros
from .sample import sample_pixels
from .spots import find_peaks, gaussian_differences
from .tiles import gather_tiles

NAME = "cpu"

__all__ = [
    "NAME",
    "SlidingMean",
    "SlidingMedian",
    "cluster_cells",
    "disc_extreme",
    "download",
    "extract_patches",
    "filter_step",
    "find_blobs",
    "find_peaks",
    "gate_pairs",
    "gather_tiles",
    "gaussian_differences",
    "kalman_predict",
    "kalman_update",
    "ring_correlation",
    "sample_pixels",
    "upload",
    "zeros",
    "zncc",
]
