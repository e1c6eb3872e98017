"""What goes wrong, in words meant for the user."""

import difflib
import logging
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("gpu_tracker")
_collected = threading.local()


class InputError(ValueError):
    """A file, frame, table or setting cannot be used.

    When a recording fails part-way, `partial` holds the table for the frames before the fault.
    """

    partial: "pd.DataFrame | None" = None


class TrackingWarning(UserWarning):
    """The run goes on, but its input or settings deserve a look."""


def warn(message: str) -> None:
    if hasattr(_collected, "notes"):
        _collected.notes.append(f"Warning: {message}")
    else:
        warnings.warn(message, TrackingWarning, stacklevel=2)


@contextmanager
def notes_of_this_thread() -> Iterator[list[str]]:
    """Collects our warnings and those of the log. `warnings` cannot keep threads apart."""
    notes, thread = list[str](), threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            notes.append(record.getMessage())
        return record.thread != thread

    _collected.notes = notes
    log.addFilter(divert)
    try:
        yield notes
    finally:
        log.removeFilter(divert)
        del _collected.notes


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that the user most likely meant."""

    def likeness(candidate: str) -> float:
        whole = difflib.SequenceMatcher(None, name.lower(), candidate).ratio()
        tails = name.lower().rpartition(".")[2], candidate.rpartition(".")[2]
        return whole + difflib.SequenceMatcher(None, *tails).ratio()

    return max(known, key=likeness)
