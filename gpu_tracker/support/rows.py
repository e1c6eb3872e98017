"""Columns that grow at the end, and the holes that bridging rows leave in them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .resumable import Resumable, State

Columns: TypeAlias = dict[str, np.ndarray]
"""A table as arrays of one length."""

_HUGE, _BLOCK, _BATCH = 1 << 19, 1 << 16, 2048


class Rows(Resumable):
    """A struct of arrays with spare capacity.

    Full arrays are set aside, and joined only when read, since a live step cannot wait for a copy.
    """

    def __init__(self) -> None:
        self._columns: Columns = {}
        self._full: dict[str, list[np.ndarray]] = {}
        self._size = self._capacity = self._aside = self._promised = 0
        self._waiting: list[tuple[int, Mapping[str, Any]]] = []

    def __len__(self) -> int:
        return self._aside + self._size + self._promised

    @property
    def columns(self) -> dict[str, np.ndarray]:
        self._catch_up()
        self._join()
        return {name: column[: self._size] for name, column in self._columns.items()}

    def reserve(self, count: int) -> None:
        if count > self._capacity:
            self._move(max(count, len(self)))

    def _join(self) -> None:
        if self._aside:
            self._move(2 * len(self))

    def _move(self, capacity: int) -> None:
        # From this size NumPy asks for huge pages, and small ones are slow to come.
        self._capacity = max(capacity, _HUGE) if capacity > _HUGE // 2 else capacity
        size = self._aside + self._size
        for name, column in self._columns.items():
            self._columns[name] = np.empty(self._capacity, column.dtype)
            parts = *self._full.pop(name, ()), column[: self._size]
            np.concatenate(parts, out=self._columns[name][:size])
        self._size, self._aside = size, 0

    def _set_aside(self, capacity: int) -> None:
        for name, column in self._columns.items():
            if self._size:
                self._full.setdefault(name, []).append(column[: self._size])
            self._columns[name] = np.empty(capacity, column.dtype)
        self._aside, self._size, self._capacity = self._aside + self._size, 0, capacity

    def append_soon(self, count: int, rows: Mapping[str, Any]) -> None:
        """As `append`, for arrays that will not change. Few rows are quicker to copy in batches."""
        if count > _BATCH // 8:
            self.append(count, rows)
        elif count:
            self._waiting.append((count, rows))
            self._promised += count
            if self._promised > _BATCH or len(self._waiting) > _BATCH // 64:
                self._catch_up()

    def truncate(self, size: int) -> None:
        self._join()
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
        if self._size + count > self._capacity:
            self._set_aside(max(count, _BLOCK))
        if not rows.keys() <= self._columns.keys() and self._aside:
            self._move(2 * (len(self) + count))
        end = self._size + count
        for name, values in rows.items():
            if name not in self._columns:
                self._columns[name] = np.empty(self._capacity, np.result_type(values))
                if self._size:  # a column that is newer than a checkpoint's rows
                    self._columns[name][: self._size] = np.nan
            self._columns[name][self._size : end] = values
        self._size = end

    def keep(self, wanted: np.ndarray) -> None:
        rows = np.flatnonzero(wanted)
        for column in self.columns.values():
            column[: len(rows)] = column.take(rows)
        self._size = len(rows)

    def state(self) -> State:
        return self.columns

    def restore(self, state: State) -> None:
        self._columns, self._full, self._aside = dict(state), {}, 0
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
