"""What a classifier is told about each particle."""

import numpy as np

from ..detection.base import LOOKS
from ..support.rows import Columns
from .arrival import ACCELERATION, OVERALL, ROUGHNESS, courses_of
from .trails import IMAGE_X, IMAGE_Y


def appearance_of(entries: np.ndarray, trails: np.ndarray, looks: np.ndarray) -> Columns:
    """NaN where the source has no such measure."""
    own = {"particle": entries["particle"], "x": trails[:, 0, IMAGE_X], "y": trails[:, 0, IMAGE_Y]}
    own |= zip(LOOKS, looks.T, strict=True)
    own["elongation"] = own["major_axis"] / np.maximum(own["minor_axis"], 1e-300)
    closeups = entries["closeups"]
    own["darkest"], own["brightest"] = entries["extremes"].T / np.where(closeups, closeups, np.nan)
    return own


def motion_of(trails: np.ndarray, axes: np.ndarray, flow: np.ndarray) -> Columns:
    """But for `speed` it is relative to the flow's speed, and has no unit."""
    courses = courses_of(trails, axes, flow, 0.0)
    return {
        "speed": courses[:, OVERALL, 0],
        "slip": courses[:, OVERALL, 0] / flow[0] - 1,
        "sway": np.abs(courses[:, OVERALL, 1]) / flow[0],
        "acceleration": courses[:, ACCELERATION, 0] / flow[0],
        "roughness": np.hypot(*courses[:, ROUGHNESS].T) / flow[0],
    }
