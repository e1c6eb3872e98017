"""The processor's name, and the timer."""

import platform
import re
import time
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from gpu_tracker.compiled.threads import THREADS

now = time.perf_counter


def device_name() -> str:
    facts = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", facts.read_text()) if facts.is_file() else None
    return f"{named[1] if named else platform.processor() or platform.machine()}, {THREADS} threads"


def seconds_between(earlier: float, later: float) -> float:
    return later - earlier


def device_count() -> int:
    return 1


def use_device(number: int) -> None:
    """There is only the one."""


def driver_version() -> int:
    return 0


def timed_kernels() -> AbstractContextManager[dict[str, float]]:
    return nullcontext({})
