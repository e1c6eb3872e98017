from typing import Any

import numpy as np

from gpu_tracker.specs.particle_filter import INPUTS

from ..device.launcher import Kernel
from ..device.memory import empty

_move_anchors = Kernel("linking/anchors.cu", "move_anchors")
_anchored = Kernel("linking/anchors.cu", "anchored")


def move_anchors(
    anchors: Any, states: Any, points: Any | None, elapsed: float, rate: float
) -> tuple[Any, Any, Any]:
    count = len(states)
    moved = empty((count, 4), float)
    inputs, terms = empty((count, INPUTS), np.float32), empty((count, 1, 4), np.float32)
    _move_anchors(count, anchors, states, points, count, elapsed, rate, moved, inputs, terms)
    return moved, inputs, terms


def anchored(anchors: Any, estimates: Any) -> Any:
    states = empty(anchors.shape, float)
    _anchored(len(states), anchors, estimates, *estimates.shape, states)
    return states
