"""Calls NVRTC and g++, each once for a text."""

import ctypes
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

from cupy.cuda import nvrtc

_CACHE = Path(tempfile.gettempdir()) / f"gpu-tracker-ptx-{os.getuid()}"
_AS_CUPY = "-ftz=true", "--device-as-default-execution-space"
_GPP = "g++", "-O2", "-w", "-fwrapv", "-ffp-contract=off", "-shared", "-fPIC", "-x", "c++", "-"


def ptx_of(code, options):
    options = [*options, *_AS_CUPY, "-arch=compute_75", "-lineinfo"]

    def make(path):
        program = nvrtc.createProgram(code, "joined.cu", [], [])
        nvrtc.compileProgram(program, options)
        # NVRTC takes the names in `#line` to lie in the current folder.
        path.write_bytes(nvrtc.getPTX(program).replace(os.getcwdb().rstrip(b"/") + b"/", b""))

    return _cached(f"{code}{options}{nvrtc.getVersion()}", ".ptx", make).read_text()


def library_of(source):
    def make(path):
        subprocess.run([*_GPP, "-o", path], input=source, text=True, check=True)

    return ctypes.CDLL(_cached(source, ".so", make))


def _cached(text, suffix, make):
    _CACHE.mkdir(0o700, exist_ok=True)
    path = _CACHE / (hashlib.sha1(text.encode()).hexdigest() + suffix)
    if not path.exists():  # another test process may be making it too
        make(scratch := path.with_suffix(f".{os.getpid()}"))
        scratch.replace(path)
    return path
