"""The belt's own coordinates: along the direction of travel, and lateral to it."""

import math
from typing import NamedTuple

import numpy as np

from ..config import Settings
from ..errors import InputError
from ..frames.calibration import to_world

_SNAP = math.cos(math.radians(10))


def on_belt(settings: Settings, xy: np.ndarray) -> np.ndarray:
    """Millimetres where there is a calibration, and otherwise the coordinates as they are."""
    calibration = settings.calibration
    return np.ascontiguousarray(xy if calibration.homography is None else to_world(calibration, xy))


def step_on_belt(settings: Settings, start: np.ndarray, step: np.ndarray) -> np.ndarray:
    if settings.calibration.homography is None:
        return step
    return np.subtract(*on_belt(settings, np.array([start + step, start])))


def pixel_on_belt(settings: Settings) -> float:
    """The length of a pixel."""
    return (settings.calibration.homography is not None and settings.input.pixel_length) or 1.0


class Lane(NamedTuple):
    axes: np.ndarray
    """Columns: the unit vectors along the travel and across it."""
    decide: float
    nozzles: float

    @classmethod
    def of(cls, settings: Settings, flow: np.ndarray) -> "Lane":
        """Travel within 10° of an image axis is taken to follow that axis."""
        sorter = settings.sorter
        angle = (
            math.atan2(flow[1], flow[0])
            if sorter.direction is None
            else math.radians(sorter.direction)
        )
        along = np.array([math.cos(angle), math.sin(angle)])
        if sorter.direction is None and np.abs(along).max() > _SNAP:
            along = np.round(along)
        across = np.array([along[1], -along[0]])
        across *= np.sign(across[np.abs(across).argmax()])
        decide, nozzles = lines_of(settings)
        # Lines that fall are plain x or y values, on a belt that runs against that axis.
        sign = -1 if nozzles < decide else 1
        return cls(np.column_stack([along, across]), sign * decide, sign * nozzles)


def lines_of(settings: Settings) -> tuple[float, float]:
    decide, nozzles = settings.sorter.decide_line, settings.sorter.nozzle_line
    if decide is None or nozzles is None:
        raise InputError(
            "sorting needs sorter.decide_line and sorter.nozzle_line, as coordinates along the "
            "direction of travel"
        )
    return decide, nozzles


def lateral_ends(
    settings: Settings, lane: Lane, bounds: tuple[int, int, int, int] | None
) -> tuple[float, float]:
    """Of the view."""
    if bounds is None:
        return -math.inf, math.inf
    left, top, right, bottom = bounds
    corners = np.array([[left, top], [left, bottom], [right, top], [right, bottom]], float)
    lateral = (on_belt(settings, corners) @ lane.axes[:, 1]).tolist()
    return min(lateral), max(lateral)
