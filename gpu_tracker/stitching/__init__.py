"""Tracklets into whole trajectories, after any tracker (Zhang et al., section IV-B)."""

from .table import stitch_table
from .window import Stitcher

__all__ = ["Stitcher", "stitch_table"]
