"""Several cues to one position, for any number of targets."""

from .fusion import Fusion

__all__ = ["Fusion"]
