"""The one launcher through which every kernel runs.

CuPy checks neither the number nor the types of a kernel's arguments, and ignores strides. So the
launcher reads each signature from the source and holds the call to it. The type `PIXEL` is a
parameter of the source, defined from the images given.
"""

import re
from functools import cache
from importlib import resources
from typing import Any

import cupy
import numpy as np

from .memory import traffic

BLOCK = 256
WARP = 32
# Without fused multiply-add, floats round as they do on the CPU back end.
OPTIONS = ("--std=c++17", "--fmad=false")

_TYPES = {
    "u8": np.uint8, "u16": np.uint16, "u32": np.uint32, "u64": np.uint64,
    "int": np.int32, "i64": np.int64, "float": np.float32, "double": np.float64,
}  # fmt: skip
_NAMES = {np.dtype(dtype): name for name, dtype in _TYPES.items()}


@cache
def source_of(file: str) -> str:
    """The file with its headers joined in, because CuPy's cache does not watch included files."""
    text = resources.files(__package__).joinpath(file).read_text("utf-8")
    return re.sub(r'#include "(.+)"', lambda include: source_of(include[1]), text)


@cache
def _module(file: str, pixel: str) -> Any:
    return cupy.RawModule(code=f"#define PIXEL {pixel}\n{source_of(file)}", options=OPTIONS)


class Kernel:
    def __init__(self, file: str, name: str) -> None:
        self._file, self._name = file, name
        self.block = int(re.findall(r"#define THREADS (\d+)", source_of(file))[0])
        listed = re.findall(rf"KERNEL {name}\(([^)]*)\)", source_of(file))[0]
        self._parameters = re.findall(r"(\w+)(\*?) (?:__restrict__ )?(\w+)\s*(?:,|$)", listed)

    def __call__(self, threads: int, *args: Any) -> None:
        """Run at least `threads` threads, in whole blocks."""
        if len(args) != len(self._parameters):
            raise TypeError(
                f"{self._name} takes {len(self._parameters)} arguments, not {len(args)}"
            )
        bound: dict[str, str] = {}
        checked = tuple(
            self._checked(arg, kind, pointer, name, bound)
            for arg, (kind, pointer, name) in zip(args, self._parameters, strict=True)
        )
        if threads > 0:  # CuPy would run an empty grid as one block
            traffic.update(launches=1)
            function = _module(self._file, bound.get("PIXEL", "u8")).get_function(self._name)
            function((-(-int(threads) // self.block),), (self.block,), checked)

    def _checked(self, arg: Any, kind: str, pointer: str, name: str, bound: dict[str, str]) -> Any:
        where = f"{name} of {self._name}"
        if pointer:
            if arg is None:
                return None
            if not isinstance(arg, cupy.ndarray) or not arg.flags.c_contiguous:
                raise TypeError(f"{where} must be a contiguous device array")
            given = _NAMES.get(arg.dtype, str(arg.dtype))
            wanted = bound.setdefault(kind, given) if kind == "PIXEL" else kind
            if given != wanted:
                raise TypeError(f"{where} must hold {wanted}, not {given}")
            return arg
        if kind not in _TYPES:
            if not (isinstance(arg, np.ndarray) and arg.dtype.names and arg.size == 1):
                raise TypeError(f"{where} must be one NumPy record")
            return arg
        if kind in ("float", "double"):
            return _TYPES[kind](arg)
        if not isinstance(arg, int | np.integer):
            raise TypeError(f"{where} must be a whole number, not {arg!r}")
        return _TYPES[kind](int(arg))  # NumPy refuses a value out of range
