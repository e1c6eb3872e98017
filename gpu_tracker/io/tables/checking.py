"""Checking a table's frames, positions and other numbers."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...columns import spare_name
from ...errors import InputError, warn
from ..numerals import as_numbers
from .layouts import in_our_layout
from .numbering import period_of

_FARTHEST, _LAST_FRAME = 1e15, 2**53


def with_numbers(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """These columns as numbers. One that holds none means something else, and gets `input_`."""
    for name in [each for each in names if each in table and not is_numeric(table, each)]:
        given, numbers = table[name], as_numbers(table[name].astype(object))
        strays = given[numbers.isna() & given.notna()]
        if len(strays) and numbers.count() == 0:
            table = table.rename(columns={name: spare_name(name, table)})
            continue
        if len(strays):
            warn(f"{len(strays):,} cell(s) of {name}, such as {strays.iloc[0]!r}, count as blank")
        table = table.assign(**{name: numbers})
    return table


def is_numeric(table: pd.DataFrame, name: str) -> bool:
    return name in table and table[name].dtype.kind in "fiu"


def axes_of(table: pd.DataFrame) -> list[str]:
    """A `z` with holes is carried along like any other column."""
    solid = is_numeric(table, "z") and table["z"].notna().all()
    return ["x", "y", "z"] if solid else ["x", "y"]


def checked(table: pd.DataFrame, name: str, holes: bool, renames: dict[str, str]) -> pd.DataFrame:
    if "frame" in table.index.names and "frame" not in table:
        table = table.assign(frame=table.index.get_level_values("frame"))
        table = table.reset_index(drop=True)
    table = in_our_layout(table, name, renames)
    missing = [column for column in ("frame", "x", "y") if column not in table]
    if missing:
        has = ", ".join(map(str, table.columns[:12])) or "none"
        raise InputError(
            f"{name} has no column {' or '.join(missing)} (its columns: {has}). Name them "
            "with --columns."
        )
    table = table.dropna(subset=["x", "y"]) if holes else table
    columns = {axis: finite(table, axis, name, _FARTHEST) for axis in axes_of(table)}
    frames = finite(table, "frame", name, _LAST_FRAME)
    if frames.dtype.kind == "f":
        _refuse(table, frames != np.round(frames), "frame", name, "a whole number")
    columns["frame"] = frames = frames.astype(np.int64, copy=False)
    span = int(np.ptp(frames)) if len(frames) else 0
    if span >= 2**31 and span >= 2**31 * period_of(np.unique(frames)):
        raise InputError(f"the frame numbers of {name} span more than 2**31 frames")
    changed = {
        axis: values for axis, values in columns.items() if values.dtype != table[axis].dtype
    }
    return table.assign(**changed).reset_index(drop=True)


def finite(table: pd.DataFrame, column: str, name: str, limit: float) -> np.ndarray:
    given = table[column]
    if isinstance(given.dtype, np.dtype) and given.dtype.kind in "fiu":
        values = given.to_numpy()
    else:
        values = as_numbers(given).to_numpy(float, na_value=np.nan)
    if not -limit <= float(values.min(initial=0)) <= float(values.max(initial=0)) <= limit:
        _refuse(table, ~(np.abs(values) <= np.float64(limit)), column, name, "a finite number")
    return values


def _refuse(table: pd.DataFrame, wrong: np.ndarray, column: str, name: str, wanted: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        place = f"row {row}"
        if table.index.name == "line":
            place = f"line {table.index[row]} (row {row} of the data, counting from 0)"
        value = table[column].iloc[row]
        raise InputError(f"{column} is {value} in {place} of {name}, and must be {wanted}")
