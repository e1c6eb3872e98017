"""The detectors, by their names in `detect.method`."""

from ...config import Settings
from ..base import Detector
from .beads import BeadDetector
from .blobs import BlobDetector
from .fuel import FuelDetector
from .function import FunctionDetector
from .labels import LabelDetector
from .shapes import ShapeDetector
from .spots import SpotDetector
from .volume import VolumeDetector

DETECTORS: dict[str, type[Detector]] = {
    "spots": SpotDetector,
    "shapes": ShapeDetector,
    "blobs": BlobDetector,
    "beads": BeadDetector,
    "fused": FuelDetector,  # the setting's released value
    "labels": LabelDetector,
    "function": FunctionDetector,
}


def detector_of(settings: Settings) -> type[Detector]:
    kind = DETECTORS[settings.detect.method]
    return VolumeDetector if kind is SpotDetector and settings.input.has_volumes else kind
