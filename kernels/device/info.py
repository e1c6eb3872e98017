"""Which device this is, and time as it sees it."""

from typing import Any

import cupy


def device_name() -> str:
    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())["name"].decode()


def now() -> Any:
    return cupy.cuda.get_current_stream().record(cupy.cuda.Event())


def seconds_between(earlier: Any, later: Any) -> float:
    later.synchronize()
    return cupy.cuda.get_elapsed_time(earlier, later) / 1e3


def device_count() -> int:
    try:
        return cupy.cuda.runtime.getDeviceCount()
    except RuntimeError:  # CuPy's, where a driver has no device or is too old
        return 0


def use_device(number: int) -> None:
    cupy.cuda.runtime.setDevice(number % device_count())
