"""From tracks to nozzle commands."""

from .sorter import Sorter

__all__ = ["Sorter"]
