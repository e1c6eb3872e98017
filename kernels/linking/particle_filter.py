from typing import Any

import numpy as np

from gpu_tracker.specs.particle_filter import FEW_SAMPLES, ROWS

from ..device.launcher import Kernel
from ..device.memory import empty, upload

_any_step = Kernel("linking/particle_filter.cu", "filter_step")
_small_step = Kernel("linking/particle_filter_small.cu", "filter_step")


def filter_step(
    clouds: Any,
    out: Any,
    sources: Any,
    ids: Any,
    inputs: Any,
    terms: Any,
    models: np.ndarray,
    plan: np.ndarray,
) -> Any:
    count, width = len(sources), clouds.shape[2]
    estimates, step = empty((count, 5 + len(models)), np.float32), _small_step
    scratch: list[Any] = [None] * 3
    if width > FEW_SAMPLES:
        kinds = (ROWS, np.float32), (2, np.int32), (1, np.int64)
        step, scratch = _any_step, [empty((count, rows, width), kind) for rows, kind in kinds]
    tracks, shared = (sources, ids, inputs, terms, terms.shape[1]), (upload(models), len(models))
    step.blocks(count, clouds, out, width, *tracks, *shared, plan, *scratch, estimates)
    return estimates
