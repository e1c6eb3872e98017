"""Memory, devices, and the way of frames to them.

A `Device` array lives where the back end computes. Stages pass such arrays between operations and
never look inside.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike

Device: TypeAlias = Any
_Result = TypeVar("_Result")
Later: TypeAlias = Callable[[], _Result]
"""Waits for work that has begun, and gives its result. A device may go on meanwhile."""

MOST_AHEAD = 16  # frames that are searched ahead of the linker
BATCH = 4  # frames that go to a GPU together, and whose results come back together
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

    def sparse(
        self, starts: Device, columns: Device, values: Device, shape: tuple[int, int]
    ) -> Any:
        """SciPy's CSR array, or on a GPU CuPy's."""

    def own_stream(self) -> AbstractContextManager[None]:
        """The block's work does not wait for what is queued, and is complete at its end."""

    def timed_kernels(self) -> AbstractContextManager[dict[str, float]]:
        """After the block it holds the seconds of each GPU kernel that this thread launched."""

    def driver_version(self) -> int:
        """That of CUDA, as 12040 for 12.4, or 0 where no driver runs the work."""

    def device_name(self) -> str: ...

    def device_count(self) -> int:
        """A driver that is too old or has no device raises `RuntimeError`."""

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
