"""Ctrl-C, SIGTERM and SIGHUP wait for the end of a frame, where a checkpoint can be written."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .signals import let_through

_asked = threading.Event()
_stop = ContextVar[threading.Event | None]("stop", default=None)


class Interrupted(KeyboardInterrupt):
    """Raised between frames. A second signal raises a plain `KeyboardInterrupt` at once."""


def check() -> None:
    """Here a run may stop, a command's or a library call's."""
    let_through()
    if _asked.is_set() and threading.current_thread() is threading.main_thread():
        raise Interrupted
    if (stop := _stop.get()) and stop.is_set():
        raise Interrupted


def until(stop: threading.Event, work: Callable[[], Any]) -> Any:
    """For a thread, which no signal reaches: its checks raise once `stop` is set."""
    token = _stop.set(stop)
    try:
        return work()
    finally:
        _stop.reset(token)


def awaited(future: Future[Any]) -> Any:
    check()
    while wait([future], 0.1).not_done:
        check()
    return future.result()


def checked(items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        check()
        yield item


@contextmanager
def deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {number: signal.signal(number, _note) for number in (signal.SIGINT, signal.SIGTERM)}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        # A terminal that closes may send it twice, which is no reason to hurry.
        before[signal.SIGHUP] = signal.signal(signal.SIGHUP, lambda *_: _asked.set())
    try:
        yield
    finally:
        _asked.clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def _note(*_: Any) -> None:
    if _asked.is_set():
        raise KeyboardInterrupt
    _asked.set()
