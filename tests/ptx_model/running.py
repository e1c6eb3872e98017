"""Launches a decoded kernel on `warps.cpp`, where the stand-in for CuPy would call g++'s build."""

import ctypes
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np

from tests.cuda_host import strict_cupy

from .building import library_of, ptx_of
from .decoding import Program

# In the order of `enum Count` in warps.cpp, which says what they are.
COUNTS = (
    "slots", "lanes", "steps", "fp64", "special", "requests", "sectors", "useful", "misses",
    "atomics", "hottest", "longest", "cycles", "at",
)  # fmt: skip
_FAULTS = "", "outside its arrays", "misaligned", "a shuffle or barrier with a missing lane"


@dataclass
class Launch:
    program: Program
    blocks: float
    threads: int
    counts: dict[str, float]
    profile: np.ndarray
    """The cycles that each step adds to its warps' paths."""


@dataclass
class Trace:
    find_races: bool
    launches: list[Launch] = field(default_factory=list)
    races: set[tuple[str, str, str]] = field(default_factory=set)
    """A kernel, and two of its lines that touch one address in no fixed order."""


class Module:
    """As CuPy's `RawModule`."""

    def __init__(self, trace, code, options):
        ptx = ptx_of(code, options)
        self.get_function = cache(lambda name: partial(_launch, trace, Program(ptx, name)))


def _launch(trace, program, grid, block, arguments):
    values = [strict_cupy.packed(each) for each in arguments]
    sizes = [size for _, size in program.parameters]
    assert [value.nbytes for value in values] == sizes, f"arguments of {program.name}"
    arrays = [each._memory for each in arguments if isinstance(each, strict_cupy.ndarray)]
    work = partial(_run, trace, program, grid[0], block[0], values, arrays)
    strict_cupy.cuda.get_current_stream().put(work)


def _run(trace, program, blocks, threads, values, arrays):
    parameters = np.zeros(sum(program.parameters[-1]), np.uint8)
    for (place, size), value in zip(program.parameters, values, strict=True):
        parameters[place : place + size] = np.frombuffer(value.tobytes(), np.uint8)
    spans = np.array([(each.ctypes.data, each.ctypes.data + each.nbytes) for each in arrays], "u8")
    counts, profile = np.zeros(len(COUNTS)), np.zeros(len(program.steps))
    rivals = np.full(len(program.steps), -1)
    given = (
        *(program.steps, len(program.registers), program.constants, parameters, blocks, threads),
        *(program.room["shared"], program.room["local"], spans, len(spans)),
        *(rivals if trace.find_races else None, counts, profile),
    )
    fault = _warps().run(*map(_pointer_or_number, given))
    where = program.sources[int(counts[COUNTS.index("at")])]
    assert not fault, f"{program.name}, {where}: {_FAULTS[fault]}"
    for step in np.flatnonzero(rivals >= 0):
        trace.races.add((program.name, program.sources[step], program.sources[rivals[step]]))
    named = dict(zip(COUNTS, counts.tolist(), strict=True))
    trace.launches.append(Launch(program, blocks, threads, named, profile))


def _pointer_or_number(value):
    return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else value


@cache
def _warps():
    return library_of(Path(__file__).with_name("warps.cpp").read_text("utf-8"))
