"""Columns in seconds and world lengths, where their scale is known."""

from typing import Any

import numpy as np
import pandas as pd

from ..config import Settings
from .calibration import to_world


def derived_columns(
    table: pd.DataFrame, settings: Settings, axes: str, times: np.ndarray | None
) -> dict[str, Any]:
    """`times` are in frame periods."""
    fps, size, moving = settings.input.fps, settings.input.pixel_length, "vx" in table
    added: dict[str, Any] = {}
    if moving and settings.link.velocity == "polar":
        added["speed"], added["angle"] = (
            np.hypot(table["vx"], table["vy"]),
            np.arctan2(table["vy"], table["vx"]),
        )
    if fps and times is not None:
        added["time"] = times / fps
    lengths = {
        "x": size or 1,
        "y": size or 1,
        "z": (size or 1) * (settings.input.slice_spacing or 1),
    }
    if size:
        added |= {f"{axis}_world": table[axis] * lengths[axis] for axis in axes}
    if moving and (fps or size):
        added |= {f"v{axis}_world": table[f"v{axis}"] * (fps or 1) * lengths[axis] for axis in axes}
    if settings.calibration.homography is not None:
        xy = table[["x", "y"]].to_numpy(float)
        world = to_world(settings.calibration, xy)
        added["x_world"], added["y_world"] = world.T
        if moving:
            ahead = to_world(settings.calibration, xy + table[["vx", "vy"]].to_numpy(float))
            added["vx_world"], added["vy_world"] = (ahead - world).T * (fps or 1)
    return added
