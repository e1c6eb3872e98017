"""Tables of detections or tracks: reading and checking."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from .challenge_xml import read_challenge_xml
from .csv_dialect import as_numbers, read_csv
from .layouts import MOT_COLUMNS, in_our_layout, is_header, parse_columns
from .text import read_text

PARQUET_SUFFIXES = {".parquet", ".pq"}
TABLE_SUFFIXES = PARQUET_SUFFIXES | {".csv", ".tsv", ".txt", ".dat", ".xml", ".xlsx"}
_FARTHEST, _LAST_FRAME = 1e15, 2**53


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in TABLE_SUFFIXES and not Path(source).is_dir()
    return isinstance(source, pd.DataFrame)


def read_table(source: Any, holes: bool = False, columns: str | None = None) -> pd.DataFrame:
    """A copy with whole `frame` numbers and finite `x`, `y` and `z`, one row a point.

    With `holes`, rows with an empty position are passed over instead of refused.
    """
    renames = parse_columns(columns)
    return _checked(*_loaded(source, renames), holes, renames)


def _loaded(source: Any, renames: dict[str, str]) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return source, "the table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a DataFrame or a path, not {type(source).__name__}")
    path = Path(source).expanduser()
    if path.suffix.lower() == ".xml":
        return read_challenge_xml(path), str(path)
    if path.suffix.lower() not in PARQUET_SUFFIXES:
        return read_csv(_as_text(path), path, partial(is_header, renames=renames)), str(path)
    try:
        table = pd.read_parquet(path.absolute())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    return table, str(path)


def _as_text(path: Path) -> str:
    if path.suffix.lower() != ".xlsx":
        text = read_text(path)
        # MOTChallenge's files have no header, and 9 or 10 numbers a line.
        if re.match(r"\d+, ?-?\d+(, ?-?[\d.]+){7,8}\n", text):
            extra = [
                f"field_{number}" for number in range(8, text.partition("\n")[0].count(",") + 2)
            ]
            return ",".join(MOT_COLUMNS + extra) + "\n" + text
        return text
    try:
        sheets = pd.read_excel(
            path.absolute(), None, header=None, dtype=object, keep_default_na=False
        )
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    filled = [name for name, sheet in sheets.items() if sheet.size]
    if len(filled) > 1:
        warn(f"{path} has {len(filled)} sheets, and only the first, {filled[0]!r}, is read")
    return (
        sheets[filled[0]].to_csv(sep="\t", header=False, index=False, lineterminator="\n")
        if filled
        else ""
    )


def axes_of(table: pd.DataFrame) -> list[str]:
    """A `z` with holes is carried along like any other column."""
    solid = "z" in table and table["z"].dtype.kind in "fiu" and table["z"].notna().all()
    return ["x", "y", "z"] if solid else ["x", "y"]


def _checked(table: pd.DataFrame, name: str, holes: bool, renames: dict[str, str]) -> pd.DataFrame:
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
    checked = {axis: _finite(table, axis, name, _FARTHEST) for axis in axes_of(table)}
    frames = _finite(table, "frame", name, _LAST_FRAME)
    if frames.dtype.kind == "f":
        _refuse(table, frames != np.round(frames), "frame", name, "a whole number")
    if len(frames) and frames.max() - frames.min() >= 2**31:
        raise InputError(f"the frame numbers of {name} span more than 2**31")
    checked["frame"] = frames.astype(np.int64, copy=False)
    changed = {
        axis: values for axis, values in checked.items() if values.dtype != table[axis].dtype
    }
    return table.assign(**changed).reset_index(drop=True)


def _finite(table: pd.DataFrame, column: str, name: str, limit: float) -> np.ndarray:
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
