"""Settings: a preset, then a config file, then options. Later wins."""

from .loading import load_settings, parse_assignment
from .schema import Settings

__all__ = ["Settings", "load_settings", "parse_assignment"]
