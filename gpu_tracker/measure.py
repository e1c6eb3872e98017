"""Measurements on finished tracks."""

from .analysis.transport import flux, hops

__all__ = ["flux", "hops"]
