from typing import Any

import numpy as np

from gpu_tracker.specs.device import USUAL_THREADS

from .launcher import Kernel
from .memory import empty

_scan_blocks = Kernel("device/scan.cu", "scan_blocks")
_add_earlier_blocks = Kernel("device/scan.cu", "add_earlier_blocks")


def starts_of(counts: Any) -> Any:
    """Where each count begins, and then their total."""
    size = counts.size
    starts, totals = empty(size + 1, np.int32), empty(size // USUAL_THREADS + 1, np.int32)
    _scan_blocks(size + 1, counts, size, starts, totals)
    if totals.size > 1:
        _add_earlier_blocks(size + 1, starts, size, starts_of(totals))
    return starts
