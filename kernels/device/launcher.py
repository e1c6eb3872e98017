"""The one launcher through which every kernel runs.

CuPy checks neither the number nor the types of a kernel's arguments, and ignores strides. So the
launcher reads each signature from the source, and holds the first call of each kind to it. The type
`PIXEL` is a parameter of the source, defined from the images given. A header `specs/TOPIC.h` is
generated from the Python module of that name.
"""

import re
import threading
from collections.abc import Callable
from functools import cache, partial
from importlib import resources
from typing import Any

import cupy
import numpy as np

from gpu_tracker.specs.device import USUAL_THREADS
from gpu_tracker.specs.records import packed

from .declarations import C_NAMES, C_TYPES, header_of
from .memory import current_stream, empty, traffic, upload

# Without fused multiply-add, floats round as they do on the CPU back end.
OPTIONS = ("--std=c++17", "--fmad=false")

Step = tuple[Callable[..., Any], tuple[Any, ...], list[Any]]
"""A function, its first arguments, and the kernel's own if it is one."""


class _Watching(threading.local):
    steps: list[Step] | None = None
    """Of the replay that is being recorded."""
    timed: Callable[[str, Callable[[], None]], None] | None = None
    """Carries out each launch, of which it is told the name."""


watching = _Watching()


def text_of(file: str) -> str:
    """Files are named by their path within the back end, also in an `#include`."""
    if spec := re.fullmatch(r"specs/(\w+)\.h", file):
        return header_of(spec[1])
    return resources.files(__package__.rpartition(".")[0]).joinpath(file).read_text("utf-8")


@cache
def source_of(file: str) -> str:
    """The file with its headers joined in, because CuPy's cache does not watch included files."""
    seen: set[str] = set()

    def joined(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        lines = [f'#line 1 "{name}"']
        for number, line in enumerate(text_of(name).splitlines(), 1):
            header = re.fullmatch(r'#include "(.+)"', line)
            lines += [joined(header[1]), f'#line {number + 1} "{name}"'] if header else [line]
        return "\n".join(lines)

    return joined(file)


@cache
def _module(file: str, pixel: str) -> Any:
    return cupy.RawModule(code=f"#define PIXEL {pixel}\n{source_of(file)}", options=OPTIONS)


def device_plan(plan: tuple[Any, ...]) -> Any:
    """A NamedTuple of `specs` on the device. A pointer is quicker to pass than a record."""
    return upload(packed(plan).view(np.float64))


class Kernel:
    def __init__(self, file: str, name: str) -> None:
        self._file, self._name = file, name
        own = re.search(r"#define THREADS (\d+)", source_of(file))
        self.block = int(own[1]) if own else USUAL_THREADS
        listed = re.findall(rf"KERNEL {name}\(([^)]*)\)", source_of(file))[0]
        self._parameters = re.findall(r"(\w+)(\*?) (?:__restrict__ )?(\w+)\s*(?:,|$)", listed)
        self._numbers = [
            (place, C_TYPES[kind])
            for place, (kind, pointer, _) in enumerate(self._parameters)
            if kind in C_TYPES and not pointer
        ]
        self._checked: dict[tuple[Any, ...], str] = {}

    def __call__(self, threads: int, *args: Any) -> None:
        """Run at least `threads` threads, in whole blocks."""
        kinds = tuple([kind_of(arg) for arg in args])
        if (pixel := self._checked.get(kinds)) is None:
            pixel = self._checked[kinds] = self._check(args)
        values = list(args)
        for place, kind in self._numbers:
            if type(values[place]) is not kind:
                values[place] = kind(values[place])  # NumPy refuses a value out of range
        if threads > 0:  # CuPy would run an empty grid as one block
            function = _module(self._file, pixel).get_function(self._name)
            if watching.timed:
                function = partial(_timed, self._name, function)
            sizes = (-(-int(threads) // self.block),), (self.block,)
            traffic["launches"] += 1
            current_stream()
            function(*sizes, tuple(values))
            if watching.steps is not None:
                watching.steps.append((function, sizes, values))

    def blocks(self, count: int, *args: Any) -> None:
        self(count * self.block, *args)

    def _check(self, args: tuple[Any, ...]) -> str:
        if len(args) != len(self._parameters):
            raise TypeError(
                f"{self._name} takes {len(self._parameters)} arguments, not {len(args)}"
            )
        # Records lie in arrays of doubles, which align them.
        bound = dict.fromkeys(re.findall(r"struct (\w+)", source_of(self._file)), "double")
        for arg, (kind, pointer, name) in zip(args, self._parameters, strict=True):
            where = f"{name} of {self._name}"
            if pointer and arg is not None:
                if not isinstance(arg, cupy.ndarray) or not arg.flags.c_contiguous:
                    raise TypeError(f"{where} must be a contiguous device array")
                given = C_NAMES.get(arg.dtype, str(arg.dtype))
                wanted = kind if kind in C_TYPES else bound.setdefault(kind, given)
                if given != wanted:
                    raise TypeError(f"{where} must hold {wanted}, not {given}")
            elif not pointer and kind not in C_TYPES:
                if not (isinstance(arg, np.ndarray) and arg.dtype.names and arg.size == 1):
                    raise TypeError(f"{where} must be one NumPy record")
            elif not (pointer or kind in ("float", "double") or isinstance(arg, int | np.integer)):
                raise TypeError(f"{where} must be a whole number, not {arg!r}")
        return bound.get("PIXEL", "u8")


def kind_of(value: Any) -> Any:
    """All that a check depends on."""
    if isinstance(value, cupy.ndarray):
        return value.dtype, value.flags.c_contiguous
    return type(value), getattr(value, "dtype", None)


def _timed(name: str, function: Callable[..., None], *arguments: Any) -> None:
    if watching.timed:
        return watching.timed(name, partial(function, *arguments))
    return function(*arguments)


def cleared(shape: tuple[int, ...] | int, dtype: Any) -> Any:
    """Zeros, which a replay makes zero again."""
    array = empty(shape, dtype)
    if array.size:
        traffic["launches"] += 1
        array.fill(0)
        if watching.steps is not None:
            watching.steps.append((array.fill, (0,), []))
    return array


class Replay:
    """The launches of one call of `run`, to repeat on other inputs of the same kinds.

    Inputs are arrays, None, or numbers of the very type that the kernels take. The call's scratch
    arrays live on here, so a repeat allocates and checks nothing.
    """

    def __init__(self, run: Callable[..., None], inputs: tuple[Any, ...]) -> None:
        # Inputs are known by identity, and one array may be given twice.
        inputs = tuple(each[:] if isinstance(each, cupy.ndarray) else each for each in inputs)
        numbers = {id(each): index for index, each in enumerate(inputs) if each is not None}
        self._steps: list[Step] = []
        watching.steps = self._steps
        try:
            run(*inputs)
        finally:
            watching.steps = None
        self._places = [
            (values, place, numbers[id(value)])
            for _, _, values in self._steps
            for place, value in enumerate(values)
            if id(value) in numbers
        ]

    def __call__(self, inputs: tuple[Any, ...]) -> None:
        for values, place, index in self._places:
            values[place] = inputs[index]
        traffic["launches"] += len(self._steps)
        current_stream()
        for function, first, values in self._steps:
            if values:
                function(*first, tuple(values))
            else:
                function(*first)
