"""Within a library call, Python's signal handlers wait for a point at which they may raise.

Anywhere else an exception does harm. It leaves a step half done, Numba turns it into a
`SystemError`, and inside a thread pool it leaves a lock held for good.
"""

import _signal  # type: ignore[import-not-found]  # `signal` adds enums, which are slow
import ctypes
import functools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_NAMES = "SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK", "SIGALRM", "SIGUSR1", "SIGUSR2"
_SIGNALS = [int(getattr(signal, name)) for name in _NAMES if hasattr(signal, name)]
_INSISTING = 1.0  # seconds after a Ctrl-C, from which a second one does not wait
_sigaction = ctypes.PyDLL(None).sigaction if os.name == "posix" else lambda *_: None
_Action = ctypes.c_long * 64  # room for any system's `struct sigaction`


class _Held(threading.local):
    def __init__(self) -> None:
        self.depth = self.forced = 0
        """The calls under way, and how often a second Ctrl-C has broken into one."""
        self.waiting: dict[int, tuple[Callable[[], Any], float]] = {}
        self.raised: list[BaseException] | None = None
        """Within an `interruptible` call, what handlers have raised."""


held = _Held()


def uninterrupted(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Handlers run when the function ends, or calls `let_through`."""

    @functools.wraps(function)
    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        depth = held.depth
        replaced: list[tuple[int, Any, Any]] = []
        try:
            held.depth = depth + 1
            if depth == 0 and threading.get_ident() == threading.main_thread().ident:
                _replace_handlers(replaced)
            return function(*arguments, **named)
        finally:
            try:
                for each in replaced:
                    _install(*each)
            finally:
                held.depth = depth
                if depth == 0 and held.waiting:
                    _run_waiting()

    return unmasked(guarded)


def let_through() -> None:
    """Here the outermost call may be interrupted."""
    if held.depth == 1:
        _run_waiting()


def interruptibly(items: Iterable[Result]) -> Iterator[Result]:
    """The user's own iterator may block, so no handler waits while it runs."""
    iterator = iter(items)
    while True:
        let_through()
        depth = held.depth
        try:
            held.depth = 0 if depth == 1 else depth
            item = next(iterator)
        except StopIteration:
            return
        finally:
            held.depth = depth
        yield item


def interruptible(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """No handler waits for work that keeps no state and uses no thread.

    NumPy discards exceptions in some of its calls to Python, so what a handler raised is raised
    again when the function ends.
    """

    @functools.wraps(function)
    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        depth, outer = held.depth, held.raised
        raised: list[BaseException] = []
        try:
            held.raised = raised
            let_through()
            held.depth = 0 if depth == 1 else depth
            return function(*arguments, **named)
        finally:
            held.depth, held.raised = depth, outer
            if raised:
                raise raised.pop() from None

    return uninterrupted(guarded)


def unmasked(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Raises what a handler raised while compiled code was handing its result to Python."""

    @functools.wraps(function)
    def guarded(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        try:
            return function(*arguments, **named)
        except SystemError as error:
            cause: BaseException = error
        while isinstance(cause, SystemError) and cause.__cause__:
            cause = cause.__cause__
        raise cause

    return guarded


def _replace_handlers(replaced: list[tuple[int, Any, Any]]) -> None:
    for number in _SIGNALS:
        if callable(handler := _signal.getsignal(number)):
            _sigaction(number, None, action := _Action())
            replaced.append((number, handler, action))
            _install(number, functools.partial(_arrived, handler), action)


def _install(number: int, handler: Any, action: Any) -> None:
    """Python also resets the system's `action`, which a C library may have made its own."""
    _signal.signal(number, handler)
    _sigaction(number, action, None)


def _arrived(handler: Callable[[int, Any], Any], number: int, frame: Any) -> None:
    run, now = functools.partial(handler, number, frame), time.monotonic()
    if held.depth == 0:
        try:
            run()
        except BaseException as error:
            if held.raised is not None:
                held.raised.append(error)
            raise
        return
    _, since = held.waiting.setdefault(number, (run, now))
    if number == signal.SIGINT and now - since > _INSISTING:
        try:
            _run_waiting()
            run()
        except BaseException:
            held.forced += 1
            raise


def _run_waiting() -> None:
    if held.waiting:
        try:
            held.waiting.pop(next(iter(held.waiting)))[0]()
        finally:
            _run_waiting()
