"""The detectors, by their names in `detect.method`."""

from ...config import Settings
from ..base import Detector
from .beads import BeadDetector
from .blobs import BlobDetector
from .fuel import FuelDetector
from .shapes import ShapeDetector
from .spots import SpotDetector

DETECTORS: dict[str, type[Detector]] = {
    "spots": SpotDetector,
    "shapes": ShapeDetector,
    "blobs": BlobDetector,
    "beads": BeadDetector,
    "fused": FuelDetector,  # the setting's released value
}


def detector_of(settings: Settings) -> type[Detector]:
    return DETECTORS[settings.detect.method]
