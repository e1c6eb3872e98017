"""Compiled code that the CPU back end shares with the host's own loops, whichever back end runs."""

from .decorators import compiled_as, inline, jit, jit_no_alloc, jit_with_gil, python_or_compiled
from .progress import first_run, working_clock

__all__ = [
    "compiled_as",
    "first_run",
    "inline",
    "jit",
    "jit_no_alloc",
    "jit_with_gil",
    "python_or_compiled",
    "working_clock",
]
