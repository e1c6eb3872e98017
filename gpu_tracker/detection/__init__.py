"""From frames to the particles in each."""

from .stage import DetectionStage

__all__ = ["DetectionStage"]
