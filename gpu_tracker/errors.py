"""What goes wrong, in words meant for the user."""

import difflib
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class InputError(ValueError):
    """A file, frame, table or setting cannot be used.

    When a recording fails part-way, `partial` holds the table for the frames before the fault.
    """

    partial: "pd.DataFrame | None" = None


class TrackingWarning(UserWarning):
    """The run goes on, but its input or settings deserve a look."""


def warn(message: str) -> None:
    warnings.warn(message, TrackingWarning, stacklevel=2)


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name that the user most likely meant."""

    def likeness(candidate: str) -> float:
        whole = difflib.SequenceMatcher(None, name.lower(), candidate).ratio()
        tails = name.lower().rpartition(".")[2], candidate.rpartition(".")[2]
        return whole + difflib.SequenceMatcher(None, *tails).ratio()

    return max(known, key=likeness)
