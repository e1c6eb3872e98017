"""The CUDA back end on a machine without a GPU: the same launchers and the same source."""

import sys
from functools import cache

from gpu_tracker.backend import picker
from tests.cuda_host import strict_cupy


@cache
def cuda_backend():
    """Real CuPy where there is a GPU, and the host harness elsewhere."""
    if picker.cuda_obstacle() is None:
        return picker.load_backend("kernels")
    real = sys.modules.get("cupy")
    sys.modules["cupy"] = strict_cupy
    try:
        return picker.load_backend("kernels")
    finally:
        del sys.modules["cupy"]
        if real:
            sys.modules["cupy"] = real
