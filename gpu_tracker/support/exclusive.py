"""Public objects that carry state from call to call stay whole, whoever calls them."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..errors import InputError
from .signals import held, uninterrupted

Method = TypeVar("Method", bound=Callable[..., Any])


class Exclusive:
    """Its methods that are marked `exclusive` run one at a time, and each to its end."""

    def __init__(self) -> None:
        self._turn = threading.RLock()  # a callback may use the object that calls it
        self._cut_short = False

    def _require_whole(self) -> None:
        """Compiled code does not check its arrays, so it must never get half a step's."""
        if self._cut_short:
            raise InputError(
                f"a second Ctrl-C cut a call short, so this {type(self).__name__} takes no more "
                "frames. Make a new one."
            )


def exclusive(method: Method) -> Method:
    @functools.wraps(method)
    def in_turn(self: Exclusive, *arguments: Any, **named: Any) -> Any:
        with self._turn:
            forced = held.forced
            try:
                return method(self, *arguments, **named)
            finally:
                self._cut_short |= held.forced > forced

    return cast(Method, uninterrupted(in_turn))
