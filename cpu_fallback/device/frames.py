"""A recording's frames, several at once."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from gpu_tracker.compiled.threads import each_frame

from .memory import upload


def each_upload(frames: Iterable[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    for images, rest in frames:
        yield tuple(None if each is None else upload(each) for each in images), rest


def each_search(
    begin: Callable[..., Any], frames: Iterable[tuple[Any, ...]], ahead: int
) -> Iterator[Any]:
    return each_frame(lambda *frame: begin(*frame)(), frames, ahead)
