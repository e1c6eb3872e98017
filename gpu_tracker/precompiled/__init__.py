"""Where the machine code of `gpu-tracker compile` lies, and whether it fits this machine.

It is compiled for a level of processors and not for one model. Numba takes its target from two
environment variables, which hold for the whole process, so only the commands set them.
"""

import atexit
import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

FILLING = "GPU_TRACKER_FILLING"
"""A variable that names the folder into which this process compiles."""
SUFFIX = ".code"
PACKAGE = Path(__file__).parent
_V3 = "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"
LEVELS = {
    "x86-64-v4": (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"),
    "x86-64-v3": _V3,
    "generic": (),
}
"""With the features that each needs, the fastest first."""


def homes() -> list[Path]:
    """Inside the package, and the user's own for an installation that is read-only."""
    own = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [PACKAGE, Path(own, "gpu-tracker")]


def name_of(level: str, numba_version: str) -> str:
    system = f"{sys.platform}-{platform.machine()}-{sys.implementation.cache_tag}"
    return f"{level}-{system}-numba-{numba_version}"


def folder_for(level: str | None, numba_version: str) -> Path | None:
    folders = (home / name_of(level or "", numba_version) for home in reversed(homes()))
    return next(filter(os.path.isdir, folders), None) if level else None


def levels_here() -> list[str]:
    """Those that this processor runs, the fastest first."""
    from llvmlite.binding import get_host_cpu_features

    try:
        features = get_host_cpu_features()
    except RuntimeError:  # on some processors LLVM cannot tell
        features = {}
    return [level for level, needed in LEVELS.items() if all(map(features.get, needed))]


def variables_for(level: str) -> dict[str, str]:
    """Unless it is given some features, Numba adds those of this processor."""
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": "+avx2" if LEVELS[level] else ""}


def prefer() -> None:
    """Make this process and its children use such code, if there is any that fits."""
    is_chosen = "numba" in sys.modules or "NUMBA_CPU_NAME" in os.environ
    if is_chosen or not any(next(home.glob("*-numba-*"), None) for home in homes()):
        return
    from importlib.metadata import version

    numba_version = version("numba")
    if level := next((each for each in levels_here() if folder_for(each, numba_version)), None):
        os.environ.update(variables_for(level))
        # Numba reads no cache unless it has a folder that it could write to.
        is_writable = any(os.access(each, os.W_OK) for each in (PACKAGE, os.path.expanduser("~")))
        if not (is_writable or os.environ.get("NUMBA_CACHE_DIR")):
            os.environ["NUMBA_CACHE_DIR"] = scratch = tempfile.mkdtemp()
            atexit.register(shutil.rmtree, scratch, True)
