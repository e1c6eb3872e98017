"""What only a process of our own may change: that of a command, or of a worker that we start.

A library call leaves the allocator, the garbage collector and other libraries' logs as they are,
and starts no process unless it is asked for workers.
"""

import ctypes
import gc
import logging
import os
from contextlib import suppress

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as malloc.h has them
_KEPT_BYTES = 1 << 30  # the linker's scratch memory for millions of points
_LARGEST_BLOCK = 32 << 20  # the most that glibc takes from its heap

is_ours = False


def take_over() -> None:
    """To be called before OpenCV is imported."""
    global is_ours
    is_ours = True
    gc.set_threshold(50_000)  # imports and the compiler make many objects, and hardly any garbage
    keep_freed_memory()
    # Their complaints about a file would repeat ours, in worse words.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)


def keep_freed_memory() -> None:
    """Memory that glibc gives back after each frame returns as page faults. Elsewhere a no-op."""
    with suppress(OSError, AttributeError, TypeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_MMAP_THRESHOLD, _LARGEST_BLOCK)
