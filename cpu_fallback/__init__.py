"""The Numba back end. `gpu_tracker.backends.Backend` says what each operation does."""

from .blobs import find_blobs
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

NAME = "cpu"

__all__ = [
    "NAME",
    "SlidingMean",
    "SlidingMedian",
    "disc_extreme",
    "download",
    "extract_patches",
    "filter_step",
    "find_blobs",
    "find_peaks",
    "gate_pairs",
    "gaussian_differences",
    "kalman_predict",
    "kalman_update",
    "ring_correlation",
    "sample_pixels",
    "upload",
    "zeros",
    "zncc",
]
