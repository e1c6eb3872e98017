"""Tables of detections or tracks: reading and checking."""

import os
import re
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...columns import spare_name
from ...errors import InputError, log, warn
from ..interop.deeplabcut import from_deeplabcut
from ..interop.mot import MOT_COLUMNS
from ..numerals import as_numbers, is_text
from ..recordings.stacks import blaming
from ..text import read_text
from .csv_dialect import has_header, read_csv
from .layouts import in_our_layout, is_header, parse_columns, time_column
from .numbering import period_of
from .times import frames_from
from .xml import read_xml

PARQUET_SUFFIXES = {".parquet", ".pq"}
_WORKBOOKS = {".xlsx", ".xlsm", ".xls", ".ods"}
TABLE_SUFFIXES = PARQUET_SUFFIXES | _WORKBOOKS | {".csv", ".tsv", ".txt", ".dat", ".xml"}
_FARTHEST, _LAST_FRAME = 1e15, 2**53


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in TABLE_SUFFIXES and not os.path.isdir(source)
    return isinstance(source, pd.DataFrame)


def read_table(
    source: Any, holes: bool = False, columns: str | None = None, fps: float | None = None
) -> pd.DataFrame:
    """A copy with whole `frame` numbers and finite `x`, `y` and `z`, one row a point.

    With `holes`, rows with an empty position are passed over instead of refused.
    Frames that come from times leave their rate in `attrs["fps"]`.
    """
    renames = parse_columns(columns)
    (table, name), rate = _loaded(source, renames), None
    if "kind" in table and "frame" in table:  # DeepLabCut's own name for it is gone
        renames.pop("coords", None)
    timed = None if "frame" in table.index.names else time_column(table, renames)
    if timed is not None and not table.columns.has_duplicates:
        times = _finite(table, timed, name, 1e30).astype(float)
        frames, rate = frames_from(times, str(timed), fps)
        if frames is not times or not renames:
            renames = {theirs: ours for theirs, ours in renames.items() if ours != "frame"}
            table = table.rename(columns={"frame": spare_name("frame", table)}).assign(frame=frames)
    table = _checked(table, name, holes, renames)
    if "kind" in table and not isinstance(source, pd.DataFrame) and is_text(table["kind"]):
        table["kind"] = table["kind"].replace(r"^\s+|\s+$", "", regex=True)  # or they never link
    if "observed" in table and table["observed"].dtype == "boolean":
        table["observed"] = table["observed"].fillna(True)
    table.attrs = {"fps": rate} if rate else {}
    return table


def _loaded(source: Any, renames: dict[str, str]) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return source, "the table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a DataFrame or a path, not {type(source).__name__}")
    path = Path(source).expanduser()
    if path.suffix.lower() == ".xml":
        return read_xml(path), str(path)
    if path.suffix.lower() not in PARQUET_SUFFIXES:
        return _from_text(path, partial(is_header, renames=renames)), str(path)
    try:
        # Arrow opens no name that is not UTF-8, but only a name can be a folder of parts.
        with nullcontext(path.absolute()) if path.is_dir() else path.open("rb") as file:
            table = pd.read_parquet(file)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    return table, str(path)


def _from_text(path: Path, is_header: Callable[[list[str]], bool]) -> pd.DataFrame:
    text = _sheet(path, is_header) if _is_workbook(path) else read_text(path)
    if found := re.match(r"scorer([,;\t]).*\n((?:(?:individuals|bodyparts).*\n)+coords.*)\n", text):
        heads = [line.split(found[1]) for line in found[2].split("\n")]
        numbered = found[1].join(f"c{at}" for at in range(len(heads[0])))
        body = "\n" * len(heads) + numbered + "\n" + text[found.end() :]
        return from_deeplabcut(read_csv(body, path, lambda names: names[:2] == ["c0", "c1"]), heads)
    # MOTChallenge's files have no header, and 7 to 10 numbers a line.
    if re.match(r"\d+(\.0*)?, ?-?\d+(\.0*)?(, ?-?[\d.]+(e[+-]?\d+)?){5,8}(\n|$)", text):
        log.info(
            "%s has no header, and is read as MOTChallenge's boxes: %s.",
            path,
            ", ".join(MOT_COLUMNS),
        )
        extra = [f"field_{at}" for at in range(8, text.partition("\n")[0].count(",") + 2)]
        text = ",".join(MOT_COLUMNS + extra) + "\n" + text
    return read_csv(text, path, is_header)


def _is_workbook(path: Path) -> bool:
    """ImageJ's .xls is plain text."""
    if path.suffix.lower() not in _WORKBOOKS:
        return False
    with blaming(path), path.open("rb") as file:
        head = file.read(4)
    if head == b"\xd0\xcf\x11\xe0" or path.suffix.lower() == ".ods":
        raise InputError(f"{path} is in a format that is not supported: save it as .xlsx or CSV")
    return head == b"PK\3\4" or path.suffix.lower() != ".xls"


def _sheet(path: Path, is_header: Callable[[list[str]], bool]) -> str:
    """The first that has a table's header, as text."""
    try:
        with path.open("rb") as file:
            sheets = pd.read_excel(file, None, header=None, dtype=object, keep_default_na=False)
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None
    texts = {
        name: sheet.to_csv(sep="\t", header=False, index=False, lineterminator="\n")
        for name, sheet in sheets.items()
        if sheet.size
    }
    tables = [name for name, text in texts.items() if has_header(text, is_header)]
    if len(tables) > 1:
        warn(
            f"{path} has {len(tables)} sheets of points, and only the first, {tables[0]!r}, is read"
        )
    return texts[tables[0]] if tables else next(iter(texts.values()), "")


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
    checked["frame"] = frames = frames.astype(np.int64, copy=False)
    span = int(np.ptp(frames)) if len(frames) else 0
    if span >= 2**31 and span >= 2**31 * period_of(np.unique(frames)):
        raise InputError(f"the frame numbers of {name} span more than 2**31 frames")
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
