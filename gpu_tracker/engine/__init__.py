"""One step, from a frame or points to rows."""

from .engine import Engine

__all__ = ["Engine"]
