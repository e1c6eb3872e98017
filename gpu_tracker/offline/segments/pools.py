"""Where segments run: on this process's threads, or on a cluster's workers."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any, Protocol

from ...compiled.threads import THREADS, alone
from ...support import interrupts
from ..cluster import result_of, submitted
from .segment import outcome_of, packed_outcome_of

_RECOUNT = 5  # seconds


class Pool(Protocol):
    @property
    def room(self) -> int:
        """The segments that may be under way."""

    def start(self, task: Callable[[], Any]) -> Any: ...

    def outcome(self, segment: Any) -> Any:
        """A future for a started segment's `Outcome`."""

    def then(self, future: Any, step: Callable[[Any], Any]) -> Any:
        """A future for a step on another one's result, wherever that lies."""

    def is_next(self, step: Any, segment: Any) -> bool:
        """Whether to wait for this step rather than for this segment."""

    def result(self, future: Any) -> Any: ...

    def close(self) -> None: ...


class Threads:
    def __init__(self, count: int) -> None:
        self.room, self._stop = count + 1, threading.Event()
        self._fills_the_cores = count == THREADS
        self._threads = ThreadPoolExecutor(count, thread_name_prefix="gpu-tracker-segment")
        self._steps = ThreadPoolExecutor(self.room, thread_name_prefix="gpu-tracker-seam")

    def start(self, task: Callable[[], Any]) -> Future[Any]:
        task = partial(alone, task) if self._fills_the_cores else task
        return self._threads.submit(copy_context().run, interrupts.until, self._stop, task)

    def outcome(self, segment: Future[Any]) -> Future[Any]:
        return self.then(segment, outcome_of)

    def then(self, future: Future[Any], step: Callable[[Any], Any]) -> Future[Any]:
        """On threads of its own, or it would wait behind whole segments."""
        return self._steps.submit(copy_context().run, lambda: step(future.result()))

    def is_next(self, step: Future[Any], segment: Future[Any]) -> bool:
        """A step is short, and its end makes room for another segment."""
        return step.done() or not segment.done()

    def result(self, future: Future[Any]) -> Any:
        return interrupts.awaited(future)

    def close(self) -> None:
        self._stop.set()
        self._threads.shutdown(cancel_futures=True)
        self._steps.shutdown(cancel_futures=True)


class Workers:
    def __init__(self, client: Any) -> None:
        self._client, self._started = client, 0
        self.result = partial(result_of, client)
        self._threads, self._counted = 0, -math.inf

    @property
    def room(self) -> int:
        """Workers may come and go. Each has segments that wait, are tracked and are formatted."""
        if time.monotonic() > self._counted + _RECOUNT:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 3 * max(self._threads, 1)

    def start(self, task: Callable[[], Any]) -> Any:
        self._started += 1
        return submitted(self._client, task, "segment", priority=-self._started)

    def outcome(self, segment: Any) -> Any:
        return self.then(segment, packed_outcome_of)

    def then(self, future: Any, step: Callable[[Any], Any]) -> Any:
        return submitted(self._client, step, "seam", future)

    def is_next(self, step: Any, segment: Any) -> bool:
        """A step may wait behind another segment on its worker."""
        return step.done()

    def close(self) -> None:
        """Dask cancels a task that no future refers to."""
