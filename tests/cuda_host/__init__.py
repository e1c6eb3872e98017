"""The CUDA back end on a machine without a GPU: the same launchers and the same source."""

import sys
from functools import cache
from pathlib import Path

from gpu_tracker.backend import picker
from tests.cuda_host import strict_cupy
from tests.cuda_host.build import SANITIZED

KERNELS = Path(__file__).parents[2] / "kernels"


def kernel_files(*patterns):
    """Paths within `kernels/`. A test over an empty list would pass, so there must be some."""
    found = [path for each in patterns or ["*.cu"] for path in KERNELS.rglob(each)]
    assert found, f"{KERNELS} holds no {patterns or 'kernel'}"
    return sorted(path.relative_to(KERNELS).as_posix() for path in found)


def launcher():
    """That of the back end that this process has, or else of the usual one."""
    name = "gpu_tracker.kernels.device.launcher"
    if name not in sys.modules:
        cuda_backend()
    return sys.modules[name]


@cache
def cuda_backend(stand_in=SANITIZED):
    """Real CuPy where there is a GPU, and the host harness elsewhere. A process has one of them."""
    if not stand_in and picker.cuda_absence() is None:
        return picker.load_backend("kernels")
    if (
        getattr(sys.modules.get("gpu_tracker.kernels.device.memory"), "cupy", None)
        is not strict_cupy
    ):
        for name in [name for name in sys.modules if name.startswith("gpu_tracker.kernels")]:
            del sys.modules[name]  # a driver with no GPU has had them bound to real CuPy
    real = sys.modules.get("cupy")
    sys.modules["cupy"] = strict_cupy
    try:
        return picker.load_backend("kernels")
    finally:
        del sys.modules["cupy"]
        if real:
            sys.modules["cupy"] = real
