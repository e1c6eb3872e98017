"""Which sample each new sample descends from.

Weights are whole numbers and the uniforms is 24-bit integers, so both back ends pick the same
ancestors. All resamplers share one signature.
"""

import numpy as np

from gpu_tracker.compiled import inline
from gpu_tracker.specs.particle_filter import RESIDUAL, STRATIFIED, SYSTEMATIC


@inline
def resample(
    method: int,
    weights: np.ndarray,
    uniforms: np.ndarray,
    running: np.ndarray,
    ancestors: np.ndarray,
) -> None:
    """`running` is scratch as long as `weights`, and `ancestors` has room for one more."""
    count, whole = len(weights), 0
    for sample in range(count):
        whole += weights[sample]
        running[sample] = whole
    if method == SYSTEMATIC:
        _systematic(whole, uniforms, running, ancestors)
    elif method == STRATIFIED:
        for sample in range(count):
            ancestors[sample] = _owner(
                running, (sample * whole + (uniforms[sample] * whole >> 24)) // count
            )
    else:
        sure = _sure_copies(weights, whole, running, ancestors) if method == RESIDUAL else 0
        for sample in range(sure, count):
            ancestors[sample] = _owner(
                running, np.int64(uniforms[sample] * 2.0**-24 * running[count - 1])
            )


@inline
def _systematic(
    whole: int, uniforms: np.ndarray, running: np.ndarray, ancestors: np.ndarray
) -> None:
    """With no search and no branch: each sample marks where its successor's offspring begin."""
    count, offset = len(running), uniforms[0] * whole >> 24
    ancestors[0] = 0
    for sample in range(count):
        ancestors[sample + 1] = 0
        running[sample] = np.ceil((running[sample] * count - offset) / whole)
    for sample in range(count):
        ancestors[np.uint64(running[sample])] += 1
    passed = 0
    for sample in range(count):
        ancestors[sample] = passed = passed + ancestors[sample]


@inline
def _sure_copies(
    weights: np.ndarray, whole: int, running: np.ndarray, ancestors: np.ndarray
) -> int:
    """Hand out the whole copies, and leave the running sum of what remains."""
    sure = rest = 0
    for sample in range(len(weights)):
        copies, remainder = divmod(weights[sample] * len(weights), whole)
        for _ in range(copies):
            ancestors[sure] = sample
            sure += 1
        rest += remainder
        running[sample] = rest
    return sure


@inline
def _owner(running: np.ndarray, ticket: int) -> int:
    """The first sample whose running weight passes the ticket."""
    low, size = 0, len(running)
    while size > 1:
        half = size // 2
        low += half * (running[low + half - 1] <= ticket)
        size -= half
    return low
