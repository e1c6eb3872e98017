"""Columns that grow at the end, and the holes that bridging rows leave in them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .resumable import Resumable, State

Columns: TypeAlias = dict[str, np.ndarray]
"""A table as arrays of one length."""

_HUGE = 1 << 19


class Rows(Resumable):
    """A struct of arrays with spare capacity. The first rows fix its columns."""

    def __init__(self) -> None:
        self._columns: dict[str, np.ndarray] = {}
        self.size = self._capacity = 0

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {name: column[: self.size] for name, column in self._columns.items()}

    def reserve(self, count: int) -> None:
        if count > self._capacity:
            # From this size NumPy asks for huge pages, and small ones are slow to come.
            self._capacity = count = max(count, _HUGE) if count > _HUGE // 8 else count
            for name, column in self.columns.items():
                self._columns[name] = np.empty(count, column.dtype)
                self._columns[name][: self.size] = column

    def append(self, count: int, rows: Mapping[str, Any]) -> None:
        """A value is an array, or one NumPy number for all. Columns left out stay unset."""
        if count == 0:
            return
        end = self.size + count
        if end > self._capacity:
            self.reserve(2 * end)
        for name, values in rows.items():
            if name not in self._columns:
                self._columns[name] = np.empty(self._capacity, values.dtype)
            self._columns[name][self.size : end] = values
        self.size = end

    def keep(self, wanted: np.ndarray) -> None:
        rows = np.flatnonzero(wanted)
        for column in self._columns.values():
            column[: len(rows)] = column.take(rows)
        self.size = len(rows)

    def state(self) -> State:
        return self.columns

    def restore(self, state: State) -> None:
        self._columns = dict(state)
        self.size = self._capacity = len(next(iter(state.values()), ()))


def take_with_holes(column: pd.Series, rows: np.ndarray) -> Any:
    """The column at `rows`, and empty at -1."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return with_holes(column.to_numpy().take(rows), rows < 0)
    return column.array.take(rows, allow_fill=True)


def with_holes(values: np.ndarray, holes: np.ndarray) -> Any:
    """`values`, emptied at the holes. Whole numbers and switches stay what they are."""
    if not holes.any():
        return values
    if values.dtype.kind in "iu":
        return pd.arrays.IntegerArray(values, holes.copy())
    if values.dtype.kind == "b":
        return pd.arrays.BooleanArray(values, holes.copy())
    values[holes] = np.nan if values.dtype.kind == "f" else None
    return values
