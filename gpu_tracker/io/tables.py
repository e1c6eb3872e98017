"""Tables of detections or tracks: reading, checking and writing."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from .challenge_xml import read_challenge_xml
from .csv_dialect import as_numbers, read_csv, write_csv
from .output import written_whole

PARQUET_SUFFIXES = {".parquet", ".pq"}
TABLE_SUFFIXES = PARQUET_SUFFIXES | {".csv", ".tsv", ".txt", ".dat", ".xml"}
_OUR_COLUMNS = ("frame", "x", "y", "z", "particle", "observed")
_WIDE_POINT = re.compile(r"midpoint_(\d+)_x")
_FARTHEST, _LAST_FRAME = 1e15, 2**53


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in TABLE_SUFFIXES and not Path(source).is_dir()
    return isinstance(source, pd.DataFrame)


def read_table(source: Any, holes: bool = False) -> pd.DataFrame:
    """A copy with whole `frame` numbers and finite `x`, `y` and `z`, one row a point.

    With `holes`, rows with an empty position are passed over instead of refused.
    """
    return _checked(*_loaded(source), holes)


def _loaded(source: Any) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return source, "the table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a DataFrame or a path, not {type(source).__name__}")
    path = Path(source).expanduser()
    if path.suffix.lower() == ".xml":
        return read_challenge_xml(path), str(path)
    if path.suffix.lower() not in PARQUET_SUFFIXES:
        return read_csv(path, _is_header), str(path)
    try:
        table = pd.read_parquet(path.absolute())
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    return table, str(path)


def axes_of(table: pd.DataFrame) -> list[str]:
    """A `z` with holes is carried along like any other column."""
    solid = "z" in table and table["z"].dtype.kind in "fiu" and table["z"].notna().all()
    return ["x", "y", "z"] if solid else ["x", "y"]


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in {".csv", *PARQUET_SUFFIXES}:
        raise InputError(f"cannot write {path}: a table's name ends in .csv or .parquet")


def write_table(table: pd.DataFrame, path: Path) -> None:
    check_table_name(path)
    with written_whole(path) as scratch:
        if path.suffix.lower() in PARQUET_SUFFIXES:
            table.to_parquet(scratch, index=False)
        else:
            write_csv(table, scratch)


def _bare(name: Any) -> str:
    """A column's name without letter case or a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", str(name).strip().lower())


def _is_header(names: list[str]) -> bool:
    bare = set(map(_bare, names))
    return bare >= {"frame", "x", "y"} or bare >= {"framenr", "numbermidpoints"}


def _checked(table: pd.DataFrame, name: str, holes: bool) -> pd.DataFrame:
    if "frame" in table.index.names and "frame" not in table:
        table = table.assign(frame=table.index.get_level_values("frame"))
        table = table.reset_index(drop=True)
    table = _with_our_names(table, name)
    if "frame" not in table and "framenr" in map(_bare, table.columns):
        table = _from_wide(table.rename(columns=_bare))
    missing = [column for column in ("frame", "x", "y") if column not in table]
    if missing:
        has = ", ".join(map(str, table.columns[:12])) or "none"
        raise InputError(f"{name} has no column {' or '.join(missing)} (its columns: {has})")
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


def _with_our_names(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{name} has two columns called {twice!r}")
    renames = {}
    for ours in _OUR_COLUMNS:
        spellings = [column for column in table.columns if _bare(column) == ours]
        if ours not in spellings and len(spellings) > 1:
            raise InputError(f"{name} has the columns {spellings}: call one of them {ours!r}")
        if ours not in spellings and spellings:
            renames[spellings[0]] = ours
    return table.rename(columns=renames)


def _from_wide(table: pd.DataFrame) -> pd.DataFrame:
    """A sorter's log: one row a frame, with its points side by side and NaN for padding."""
    slots = [found[1] for found in map(_WIDE_POINT.fullmatch, table.columns) if found]
    coordinates = {}
    for axis in "xy":
        cells = table.reindex(columns=[f"midpoint_{slot}_{axis}" for slot in slots])
        coordinates[axis] = cells.to_numpy()
    rows, places = np.nonzero(pd.notna(coordinates["x"]) | pd.notna(coordinates["y"]))
    points = {axis: values[rows, places] for axis, values in coordinates.items()}
    return pd.DataFrame({"frame": table["framenr"].to_numpy()[rows], **points}, table.index[rows])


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
