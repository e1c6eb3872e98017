"""Measurements on finished tracks."""

from .analysis.measuring.crossings import crossings
from .analysis.measuring.diffusion import drift, msd
from .analysis.measuring.field import field
from .analysis.measuring.summary import summary
from .analysis.measuring.velocities import velocities
from .analysis.transport import flux, hops

__all__ = ["crossings", "drift", "field", "flux", "hops", "msd", "summary", "velocities"]
