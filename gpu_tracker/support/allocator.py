"""Scratch memory that is freed and taken again every frame should not go back to the system."""

import ctypes
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as malloc.h has them


def keep_freed_memory(size: int) -> None:
    """Have glibc keep up to so many bytes, for the whole process. Elsewhere it does nothing."""
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, min(size, 2**31 - 1)), mallopt(_MMAP_THRESHOLD, 32 << 20)
