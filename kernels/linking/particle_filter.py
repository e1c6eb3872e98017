from typing import Any

import numpy as np

from gpu_tracker.specs.particle_filter import FEW_SAMPLES

from ..device.launcher import Kernel
from ..device.memory import download, empty, upload

_any_step = Kernel("linking/particle_filter.cu", "filter_step")
_small_step = Kernel("linking/particle_filter_small.cu", "filter_step")


def filter_step(
    clouds: Any,
    out: Any,
    sources: np.ndarray,
    ids: np.ndarray,
    inputs: np.ndarray,
    terms: np.ndarray,
    models: np.ndarray,
    plan: np.ndarray,
) -> np.ndarray:
    estimates = empty((len(sources), 5 + len(models)), np.float32)
    tracks = *map(upload, (sources, ids, inputs, terms)), terms.shape[1]
    shared = upload(models), len(models), plan
    step = _small_step if clouds.shape[2] <= FEW_SAMPLES else _any_step
    step(len(sources) * step.block, clouds, out, clouds.shape[2], *tracks, *shared, estimates)
    return download(estimates)
