"""Columns that grow at the end, and the holes that bridging rows leave in them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .resumable import Resumable, State

Columns: TypeAlias = dict[str, np.ndarray]
"""A table as arrays of one length."""

_HUGE, _BATCH = 1 << 19, 2048


class Rows(Resumable):
    """A struct of arrays with spare capacity."""

    def __init__(self) -> None:
        self._columns: dict[str, np.ndarray] = {}
        self._size = self._capacity = self._promised = 0
        self._waiting: list[tuple[int, Mapping[str, Any]]] = []

    def __len__(self) -> int:
        return self._size + self._promised

    @property
    def columns(self) -> dict[str, np.ndarray]:
        self._catch_up()
        return {name: column[: self._size] for name, column in self._columns.items()}

    def reserve(self, count: int) -> None:
        if count > self._capacity:
            # From this size NumPy asks for huge pages, and small ones are slow to come.
            self._capacity = count = max(count, _HUGE) if count > _HUGE // 8 else count
            for name, column in self._columns.items():
                self._columns[name] = np.empty(count, column.dtype)
                self._columns[name][: self._size] = column[: self._size]

    def append_soon(self, count: int, rows: Mapping[str, Any]) -> None:
        """As `append`, for arrays that will not change. Few rows are quicker to copy in batches."""
        if count > _BATCH:
            self.append(count, rows)
        elif count:
            self._waiting.append((count, rows))
            self._promised += count
            if self._promised > _BATCH or len(self._waiting) > _BATCH // 64:
                self._catch_up()

    def truncate(self, size: int) -> None:
        self._size = size

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        (counts, parts), self._waiting, self._promised = zip(*self._waiting, strict=True), [], 0
        rows = {}
        for name, first in parts[0].items():
            values = [part[name] for part in parts]
            rows[name] = (
                np.repeat(values, counts) if np.ndim(first) == 0 else np.concatenate(values)
            )
        self.append(sum(counts), rows)

    def append(self, count: int, rows: Mapping[str, Any]) -> None:
        """A value is an array, or one number for all. Columns left out stay unset."""
        if count == 0:
            return
        self._catch_up()
        end = self._size + count
        if end > self._capacity:
            self.reserve(2 * end)
        for name, values in rows.items():
            if name not in self._columns:
                self._columns[name] = np.empty(self._capacity, np.result_type(values))
                if self._size:  # a column that is newer than a checkpoint's rows
                    self._columns[name][: self._size] = np.nan
            self._columns[name][self._size : end] = values
        self._size = end

    def keep(self, wanted: np.ndarray) -> None:
        self._catch_up()
        rows = np.flatnonzero(wanted)
        for column in self._columns.values():
            column[: len(rows)] = column.take(rows)
        self._size = len(rows)

    def state(self) -> State:
        return self.columns

    def restore(self, state: State) -> None:
        self._columns = dict(state)
        self._size = self._capacity = len(next(iter(state.values()), ()))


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
