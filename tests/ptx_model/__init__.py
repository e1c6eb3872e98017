"""Runs the PTX that NVRTC makes of the kernels, in place of the g++ build, and counts its work.

Every access is held to its launch's own arrays and to its alignment. The counts are exact. The
times that `cards.py` makes of them are a model's, which no card has calibrated.
"""

from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

from tests.cuda_host import cuda_backend, launcher, strict_cupy

from .running import Module, Trace


@contextmanager
def on_ptx(find_races=False):
    """The CUDA back end behind the stand-in for CuPy, and the trace of what it launches."""
    backend, trace = cuda_backend(stand_in=True), Trace(find_races)
    modules = launcher()._module
    modules.cache_clear()
    try:
        with patch.object(strict_cupy, "RawModule", partial(Module, trace)):
            yield backend, trace
            strict_cupy.settle()
    finally:
        modules.cache_clear()
