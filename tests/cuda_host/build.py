"""Builds kernel source for the host with g++."""

import atexit
import ctypes
import os
import re
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
SANITIZED = "GPU_TRACKER_TEST_SANITIZED" in os.environ
_COMMON = [
    "g++",
    "-std=c++17",
    "-fPIC",
    "-O1",
    "-g1",
    "-ffp-contract=off",
    "-fcf-protection=none",
    "-fno-gnu-unique",
]
_INTERRUPTED = ["-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"]
# ASan cannot follow the fibers' stacks; UBSan still checks the bounds of local arrays.
_CHECKED = [
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
    "--param=asan-stack=0",
]


@cache
def _folder():
    folder = tempfile.mkdtemp(prefix="cuda-host-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _compile(*arguments):
    plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    command = [*_COMMON, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, env=plain)
    assert result.returncode == 0, result.stderr


@cache
def fibers():
    _compile("-shared", HERE / "fibers.cpp", "-o", _folder() / "fibers.so")
    return ctypes.CDLL(str(_folder() / "fibers.so"))


@cache
def build(code):
    exports = "".join(f"EXPORT({name})\n" for name in re.findall(r"KERNEL (\w+)\(", code))
    source = _folder() / f"kernels{os.getpid()}-{build.cache_info().misses}.cpp"
    source.write_text(f'#include "cuda.h"\n{code}\n{exports}')
    checks, compiled = _CHECKED if SANITIZED else _INTERRUPTED, source.with_suffix(".o")
    _compile(*checks, "-Wno-unknown-pragmas", "-I", HERE, "-c", source, "-o", compiled)
    library, linked = source.with_suffix(".so"), checks if SANITIZED else []
    _compile(*linked, "-shared", "-Wl,-Bsymbolic", compiled, fibers()._name, "-o", library)
    return ctypes.CDLL(str(library))


def sanitized_environment():
    """For a Python process in which the kernels run under ASan and UBSan."""
    runtimes = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    return os.environ | {
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",
        "GPU_TRACKER_TEST_SANITIZED": "1",
    }
