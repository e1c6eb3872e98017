"""One step, from a frame or points to rows."""

from .engine import Engine
from .setup import Setup

__all__ = ["Engine", "Setup"]
