"""Errors and warnings for the user."""

import difflib
import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gpu_tracker")
_notes = ContextVar[list[str] | None]("notes", default=None)
_CLOSE = 0.75  # two swapped letters in a word of four
_LISTED = 32  # names
# As OpenCV, C++, threads and the loader of libraries say it.
_NO_MEMORY = "Insufficient memory", "bad_alloc", "can't start new thread", "failed to map segment"


class InputError(ValueError):
    """A file, frame, table or setting cannot be used.

    When a recording fails part-way, `partial` holds the table for the frames before the fault.
    """

    partial: "pd.DataFrame | None" = None


class TrackingWarning(UserWarning):
    """The run goes on, but its input or settings deserve a look."""


def cause_of(error: Exception) -> str | None:
    """In the user's words, unless it is a fault of ours."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError) and "GPU" in str(error):
        return f"out of memory: {error}"
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in _NO_MEMORY):
        return "out of memory. Set input.roi, shorten background.window, or use fewer workers."
    if isinstance(error, OSError) and error.strerror and not isinstance(error, BrokenPipeError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return None


def warn(message: str) -> None:
    if (notes := _notes.get()) is None:
        warnings.warn(message, TrackingWarning, stacklevel=2)
    else:
        notes.append(f"Warning: {message}")


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Our warnings and log lines go into this list, and nowhere else.

    Other threads are not affected, as they would be by a log level or `warnings.catch_warnings`.
    """
    token = _notes.set(notes := list[str]())
    try:
        yield notes
    finally:
        _notes.reset(token)


def _goes_to_the_log(record: logging.LogRecord) -> bool:
    if (notes := _notes.get()) is not None:
        notes.append(record.getMessage())
    return notes is None


log.addFilter(_goes_to_the_log)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """For the end of a message, and empty unless a known name is close."""

    def likeness(one: str, other: str) -> float:
        return difflib.SequenceMatcher(None, one.lower(), other.lower()).ratio()

    def is_close(candidate: str) -> bool:
        # All settings of a section begin alike, so that says nothing.
        keys = name.rpartition(".")[2], candidate.rpartition(".")[2]
        return likeness(*keys) >= _CLOSE or (
            "." not in name and likeness(name, candidate) >= _CLOSE
        )

    if close := list(filter(is_close, known)):
        return f" Did you mean {max(close, key=lambda each: likeness(name, each))!r}?"
    return ""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A known name that is close, or else all of them if they are few."""
    names = list(known)
    listed = f" The choices are {', '.join(names)}." if 0 < len(names) <= _LISTED else ""
    return did_you_mean(name, names) or listed
