"""Compiled code that the CPU back end shares with the host's own loops, whichever back end runs."""

from .decorators import inline, jit, jit_no_alloc, jit_with_gil
from .progress import first_run, working_clock

__all__ = ["first_run", "inline", "jit", "jit_no_alloc", "jit_with_gil", "working_clock"]
