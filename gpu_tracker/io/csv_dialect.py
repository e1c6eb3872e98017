"""Delimited text as spreadsheets and other programs save it."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError

_SEPARATORS = (",", ";", "\t", "|", " ")
_LINES_SEARCHED = 100
FORMULA = r"[=+\-@\t\r]"
NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_MISSING = ["", "NaN", "nan", "NAN", "-nan", "#N/A"]


def read_csv(text: str, path: Path, is_header: Callable[[list[str]], bool]) -> pd.DataFrame:
    """The table that starts at the first line `is_header` accepts, indexed by line number.

    Columns of numbers become numbers. Any other column stays text, letter for letter.
    """
    if not text.strip():
        raise InputError(f"{path} is empty")
    skipped, separator, names = _find_header(text, is_header, path)
    body = "".join(text.split("\n", skipped + 1)[skipped + 1 :])
    if separator == " ":
        body = re.sub(r"(?m)^ +| +$", "", body)
    options: dict[str, Any] = {
        "sep": separator,
        "header": None,
        "skipinitialspace": True,
        "skip_blank_lines": False,
        "keep_default_na": False,
        "na_values": _MISSING,
        "low_memory": False,
    }
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):  # later ones always read exactly
        options["float_precision"] = "round_trip"
    lines = body.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED]
    widest = max(line.count(separator) + 1 for line in body.split("\n"))
    options["names"] = range(max(widest, len(names)))
    padded = _zero_padded(lines, separator)
    try:
        table = pd.read_csv(io.StringIO(body), dtype=dict.fromkeys(padded, str), **options)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as a table: {str(error).strip()}") from None
    table.index = pd.RangeIndex(skipped + 2, skipped + 2 + len(table), name="line")
    table = _named(table.apply(_tidy), names, path)
    return _without_filler(table).apply(_typed)


def as_numbers(column: pd.Series) -> pd.Series:
    """Numbers in any usual spelling, and NaN for what is none."""
    if not _is_text(column):
        return pd.to_numeric(column, errors="coerce")
    text = column.astype(str).str.replace("[ \u00a0\u202f']", "", regex=True)
    text = text.str.replace("\u2212", "-")
    last_marks = set(text.str.extract(r"([.,])\d*(?:[eE][+-]?\d+)?$")[0].dropna())
    if last_marks == {","}:
        text = text.str.replace(r"\.(?=\d{3}\b)", "", regex=True).str.replace(",", ".")
    else:
        text = text.str.replace(r",(?=\d{3}\b)", "", regex=True)
    return text.where(text.str.fullmatch(NUMBER).fillna(False).astype(bool)).astype(float)


def _find_header(
    text: str, is_header: Callable[[list[str]], bool], path: Path
) -> tuple[int, str, list[str]]:
    lines = text.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED]
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            row = csv.reader([line.strip(" #")], delimiter=separator, skipinitialspace=True)
            try:
                names = [name.strip() for name in next(row, [])]
            except csv.Error:
                continue
            if is_header(names):
                return number, separator, names
    first = next(line for line in text.split("\n") if line.strip())
    raise InputError(
        f"{path} needs the columns frame, x and y, but begins with {first[:100]!r}. "
        "Name them with --columns."
    )


def _zero_padded(lines: list[str], separator: str) -> set[int]:
    """Columns with labels such as 007, which must not turn into 7."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return set()
    return {i for row in rows for i, cell in enumerate(row) if re.fullmatch(r"0\d+", cell)}


def _named(table: pd.DataFrame, names: list[str], path: Path) -> pd.DataFrame:
    surplus = table.iloc[:, len(names) :].notna().any(axis=1)
    if surplus.any():
        raise InputError(
            f"line {surplus.idxmax()} of {path} has more values than the header has names. "
            "If those are decimal commas, save the table with semicolons between values."
        )
    kept = [index for index, name in enumerate(names) if name or table[index].notna().any()]
    labels = [re.sub(f"^'(?={FORMULA})", "", names[i]) or f"column_{i + 1}" for i in kept]
    return table[kept].set_axis(labels, axis=1)


def _without_filler(table: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows, comments, and the header again where files were joined."""
    filler = table.isna().all(axis=1)
    first = table.iloc[:, 0]
    if _is_text(first):
        comment = first.astype(str).str.startswith("#") & table.iloc[:, -1].isna()
        filler |= comment | (table.astype(str) == list(table.columns)).all(axis=1)
    filled = table.iloc[:1].dropna(axis=1).astype(str)
    if len(table) > 1 and not filled.apply(lambda cell: cell.str.contains(r"\d")).any(axis=None):
        filler.iloc[0] = True  # a row of units
    return table[~filler]


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" or isinstance(column.dtype, pd.StringDtype)


def _tidy(column: pd.Series) -> pd.Series:
    if not _is_text(column):
        return column
    return column.where(column.astype(str).str.strip().ne("") & column.notna())


def _typed(column: pd.Series) -> pd.Series:
    if not _is_text(column) or column.isna().all():
        return column
    text = column.dropna().astype(str)
    if text.str.strip().str.lower().isin(["true", "false"]).all():
        return (text.str.strip().str.lower() == "true").reindex(column.index).astype("boolean")
    plain = text.str.strip().str.fullmatch(r"-?(0|[1-9]\d{0,14})([.,]\d+)?([eE][+-]?\d+)?")
    if plain.all():
        return as_numbers(column)
    return text.str.replace(f"^'(?={FORMULA})", "", regex=True).reindex(column.index)
