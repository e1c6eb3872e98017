"""Which back end a run gets."""

import ctypes
import sys
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, cast

import numpy as np

from ..errors import InputError, log, warn
from ..specs import Backend

if TYPE_CHECKING:  # here mypy holds both back ends to the same signatures
    import cpu_fallback
    import kernels

    _BOTH: tuple[Backend, Backend] = cpu_fallback, kernels

worker_number: int | None = None
"""In a cluster on one machine, whose workers take its GPUs in turn."""


@cache
def pick_backend(name: str) -> Backend:
    if name == "cpu":
        return load_backend("cpu_fallback")
    absent = cuda_absence()
    obstacle = absent or _fault()
    if obstacle is None:
        return load_backend("kernels")
    if name == "cuda":
        raise InputError(f"the CUDA back end cannot run: {obstacle}. Use --backend cpu or auto.")
    if absent:
        log.info("Using the CPU back end: %s.", absent)
    else:
        warn(f"the GPU is not used, because {obstacle}. `gpu-tracker doctor` checks every kernel.")
    return load_backend("cpu_fallback")


def load_backend(package: str) -> Backend:
    return cast(Backend, import_module(f"gpu_tracker.{package}"))


def cuda_absence() -> str | None:
    """What CUDA lacks here, or None if it is all there."""
    if not _has_driver():
        return "no NVIDIA driver was found"
    try:
        cuda = load_backend("kernels")
    except ImportError:
        return 'CuPy is not installed (pip install ".[cuda12]" or ".[cuda13]" in the checkout)'
    try:
        return None if cuda.device_count() else "the NVIDIA driver shows no GPU"
    except RuntimeError as error:  # CuPy's
        if "InsufficientDriver" in str(error):
            return (
                "the NVIDIA driver is too old for this CuPy: update it, or install an older CUDA's"
            )
        return f"the NVIDIA driver shows no GPU that CuPy can use ({error})"


def enter_device(backend: Backend, number: int | None) -> None:
    """Make it this thread's current one. Each thread of a run has to."""
    if backend.NAME == "cpu":
        return
    if number is not None and number >= (count := backend.device_count()):
        raise InputError(f"run.device is {number}, and the GPUs here are numbered 0 to {count - 1}")
    if (number := worker_number if number is None else number) is not None:
        backend.use_device(number)


def _fault() -> str | None:
    cuda = load_backend("kernels")
    try:
        enter_device(cuda, None)
        _quick_check(cuda)
    except Exception as error:  # a driver can fail in any way, and the CPU still works
        return f"its self-check failed ({' '.join(str(error).split())[:200]})"
    return None


def _has_driver() -> bool:
    """Asked directly, because importing CuPy takes most of a second."""
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def _quick_check(backend: Backend) -> None:
    """Proves the driver and the compiler, without waiting for the CPU back end to compile."""
    frame = np.zeros((5, 40), np.uint8)
    frame[1:4, 30:35] = 9
    blank = backend.zeros(frame.shape, frame.dtype)
    blobs = backend.find_blobs(backend.upload(frame), blank, None, 1, 4.0, 0.0, 0.0)
    if blobs[["area", "sum_x", "sum_y"]].tolist() != [(15, 15 * 32, 15 * 2)]:
        raise AssertionError("a kernel gave a wrong result")
