"""Tracklets into whole trajectories, after any tracker (Zhang et al., section IV-B)."""

from .table import stitch_table

__all__ = ["stitch_table"]
