"""Memory, devices, and the way of frames to them.

A `Device` array lives where the back end computes. Stages pass such arrays between operations and
never look inside.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

Device: TypeAlias = Any
_Result = TypeVar("_Result")
Later: TypeAlias = Callable[[], _Result]
"""Waits for work that has begun, and gives its result. A device may go on meanwhile."""

MOST_AHEAD = 16  # frames that are searched ahead of the linker
WARP = 32  # threads of a GPU that run in step
USUAL_THREADS = 256  # of a block, unless a CUDA file defines THREADS
REPORTED = 8  # counts, and as many levels, that a GPU's search sends in front of its rows


class DeviceOperations(Protocol):
    NAME: str

    def upload(self, array: Any) -> Device:
        """From NumPy, or any array with the CUDA array interface or DLPack."""

    def download(self, array: Device) -> np.ndarray: ...

    def synchronise(self) -> None:
        """Wait for all queued work, so that the owner of an array that it reads may reuse that."""

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Device: ...

    def device_name(self) -> str: ...

    def device_count(self) -> int: ...

    def use_device(self, number: int) -> None:
        """For this thread. Numbers past the last device start again."""

    def bytes_free(self) -> int: ...

    def bytes_held(self) -> int:
        """In memory of its own, apart from the host's."""

    def now(self) -> Any:
        """A moment in the back end's own work, which may still lie ahead."""

    def seconds_between(self, earlier: Any, later: Any) -> float: ...

    def each_upload(self, frames: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Device, Any]]:
        """The pairs, with each one's tuple of images and Nones uploaded. It may read ahead."""

    def each_search(
        self, begin: Callable[..., Callable[[], Any]], frames: Iterable[tuple[Any, ...]], ahead: int
    ) -> Iterator[Any]:
        """`begin(*frame)()` for each frame, in order. About so many may be `ahead`."""
