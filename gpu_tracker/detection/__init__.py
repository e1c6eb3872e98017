"""From frames to the particles in each."""

from .stage import DetectionStage, Stage

__all__ = ["DetectionStage", "Stage"]
