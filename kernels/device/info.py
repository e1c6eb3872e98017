"""Which device this is, and time as it sees it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cupy

from .launcher import watching


def device_name() -> str:
    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.runtime.getDevice())["name"].decode()


def now() -> Any:
    return cupy.cuda.get_current_stream().record(cupy.cuda.Event())


def seconds_between(earlier: Any, later: Any) -> float:
    later.synchronize()
    return cupy.cuda.get_elapsed_time(earlier, later) / 1e3


def device_count() -> int:
    return cupy.cuda.runtime.getDeviceCount()


def driver_version() -> int:
    return cupy.cuda.runtime.driverGetVersion()


@contextmanager
def timed_kernels() -> Iterator[dict[str, float]]:
    laps: list[tuple[str, Any, Any]] = []
    seconds: dict[str, float] = {}

    def timed(name: str, launch: Callable[[], None]) -> None:
        began = now()
        launch()
        laps.append((name, began, now()))

    watching.timed = timed
    try:
        yield seconds
    finally:
        watching.timed = None
    for name, *moments in laps:
        seconds[name] = seconds.get(name, 0) + seconds_between(*moments)


def use_device(number: int) -> None:
    cupy.cuda.runtime.setDevice(number % device_count())
