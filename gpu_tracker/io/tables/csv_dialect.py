"""Delimited text as spreadsheets and other programs save it."""

import csv
import io
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, warn
from ..numerals import as_numbers, decimal_mark, is_text

_SEPARATORS = (",", ";", "\t", "|", " ")
_LINES_SEARCHED = 100
FORMULA = r"[=+\-@\t\r]"
_MISSING = ["", "NaN", "nan", "NAN", "-nan", "#N/A"]
_ABSENT = ["na", "n/a", "<na>", "null", "none", "-", "--"]  # among numbers or switches
_PLAIN = r"[+-]?(0|[1-9]\d{0,14}|[1-9]\d{0,2}([.,'\s]\d{3}){1,4})([.,]\d+)?([eE][+-]?\d+)?"
_CELLS_SAMPLED = 2000


def read_csv(text: str, path: Path, is_header: Callable[[list[str]], bool]) -> pd.DataFrame:
    """The table that starts at the first line `is_header` accepts, indexed by line number.

    Columns of numbers become numbers. Any other column stays text, letter for letter.
    """
    if not text.strip():
        raise InputError(f"{path} is empty")
    skipped, separator, names = _find_header(text, is_header, path)
    body = "".join(text.split("\n", skipped + 1)[skipped + 1 :])
    separator = _separator_of(body, separator)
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
    lines = body.split("\n")
    options["names"] = range(max(*(line.count(separator) + 1 for line in lines), len(names)))
    rows = _cells(
        [*lines[:_LINES_SEARCHED], *lines[_LINES_SEARCHED :: len(lines) // _LINES_SEARCHED + 1]],
        separator,
    )
    mark = _mark_of(rows, separator, path)
    # Labels such as 007 must not turn into 7, nor 1.020 into 1.02 where the mark is a comma.
    padded = {at for row in rows for at, cell in enumerate(row) if re.fullmatch(r"0\d+", cell)}
    options["dtype"] = str if mark == "," else dict.fromkeys(padded, str)
    # An empty row would turn whole numbers into floats, but an empty line in quotes is text.
    quoted = '"' in body and any(line.count('"') % 2 for line in lines)
    kept = [at for at, line in enumerate(lines) if quoted or line.strip(f" \t{separator}")]
    table = _parsed("\n".join(map(lines.__getitem__, kept)), options, len(names), path)
    table.index = pd.Index(kept[: len(table)], int, name="line") + skipped + 2
    table = table.apply(_tidy)
    if _has_row_names(table, len(names), lines[0]):
        names = ["row_name", *names]
    return _without_filler(_named(table, names, path)).apply(_typed, mark=mark)


def _parsed(body: str, options: dict[str, Any], width: int, path: Path) -> pd.DataFrame:
    """A quote that is never closed would swallow the rows after it."""
    separator = options["sep"]
    if '"' in body and any(line.count('"') % 2 for line in body.split("\n")):
        cells = re.findall(rf'(?m)(?:^|{re.escape(separator)}) *"((?:[^"]|"")*)("|\Z)', body)
        if any(
            not end
            or (
                "\n" in cell
                and cell.split("\n")[1].count(separator) >= width - 1
                and re.match(r"[\d-]", cell.split("\n")[1])
            )
            for cell, end in cells
        ):
            warn(f"{path} has a quote that is not closed on its line, and it is read as text")
            body = "\n".join(
                line.replace('"', "\ue000") if line.count('"') % 2 else line
                for line in body.split("\n")
            )
            return _parsed(body, options, width, path).replace("\ue000", '"', regex=True)
    try:
        return pd.read_csv(io.StringIO(body), **options)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} cannot be read as a table: {str(error).strip()}") from None


def _cells(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            for line in lines
        ]
    except csv.Error:
        return []


def _separator_of(body: str, of_header: str) -> str:
    """The header's, unless another clearly cuts the rows into more numbers."""
    lines = [line.strip() for line in body.split("\n", 20)[:20] if re.match(r'\s*"?[\d+-]', line)]

    def numbers(separator: str) -> float:
        cells = [cell.strip() for row in _cells(lines, separator) for cell in row]
        sound = sum(
            re.fullmatch(r"(?i)[+-]?[\d.,]*\d(e[+-]?\d+)?|nan|", cell) is not None for cell in cells
        )
        return sound / len(cells) * (len(cells) >= 2 * len(lines)) if cells else 0

    best = max((of_header, "\t", ";", "|", ",", " "), key=numbers)
    return (
        best
        if numbers(best) > 0.9
        and numbers(of_header) < 0.75 * numbers(best)
        and all(best in line for line in lines)
        and (of_header not in lines[0] or of_header in ", ")
        else of_header
    )


def _mark_of(rows: list[list[str]], separator: str, path: Path) -> str:
    cells = [cell for row in rows for cell in row[: _CELLS_SAMPLED // 10]]
    if mark := decimal_mark(cells):
        return mark
    commas = [cell for cell in cells if re.fullmatch(r"-?\d{1,3},\d{3}", cell)]
    points = any(re.fullmatch(r"-?\d{1,3}\.\d{3}", cell) for cell in cells)
    if commas and separator != "," and (points or separator != ";"):
        mark = "," if separator == ";" or not points else "."
        warn(f"in {path}, {commas[0]} could be either: {mark!r} is taken for the decimal mark")
        return mark
    return "," if commas and separator == ";" else "."


def _has_row_names(table: pd.DataFrame, width: int, first_line: str) -> bool:
    """R writes them with no name in the header."""
    if (
        table.shape[1] <= width
        or table[width].isna().all()
        or table.iloc[:, width + 1 :].notna().any(axis=None)
    ):
        return False
    names = table[0].dropna()
    counted = len(names) > 2 and names.astype(str).tolist() == [
        str(at + 1) for at in range(len(names))
    ]
    return names.is_unique and (first_line.startswith('"') or (counted and " " in first_line))


def has_header(text: str, is_header: Callable[[list[str]], bool]) -> bool:
    with suppress(InputError, StopIteration):
        return bool(_find_header(text, is_header, Path()))
    return False


def _find_header(
    text: str, is_header: Callable[[list[str]], bool], path: Path
) -> tuple[int, str, list[str]]:
    lines = text.split("\n", _LINES_SEARCHED)[:_LINES_SEARCHED]
    for number, line in enumerate(lines):
        for separator in _SEPARATORS:
            row = csv.reader([line.strip(" #%")], delimiter=separator, skipinitialspace=True)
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
    if is_text(first):
        comment = first.astype(str).str.startswith("#") & table.iloc[:, -1].isna()
        filler |= comment | (table.astype(str) == list(table.columns)).all(axis=1)
    filled = table.iloc[:1].dropna(axis=1).astype(str)
    if len(table) > 1 and not filled.apply(lambda cell: cell.str.contains(r"\d")).any(axis=None):
        filler.iloc[0] = True  # a row of units
    return table[~filler]


def _tidy(column: pd.Series) -> pd.Series:
    if not is_text(column):
        return column
    return column.where(column.astype(str).str.strip().ne("") & column.notna())


def _typed(column: pd.Series, mark: str) -> pd.Series:
    if not is_text(column) or column.isna().all():
        return column
    text = column.dropna().astype(str)
    words = text.str.strip().str.lower()
    words = words[~words.isin(_ABSENT)]
    if len(words) and words.isin(["true", "false"]).all():
        return (words == "true").reindex(column.index).astype("boolean")
    if len(words) and words.str.fullmatch(_PLAIN).all():
        numbers = as_numbers(column, decimal_mark(words.iloc[:_CELLS_SAMPLED]) or mark)
        whole = (
            len(words) == len(column)
            and (numbers % 1 == 0).all()
            and not words.str.contains(rf"[{mark}e]").any()
        )
        return numbers.astype("int64") if whole else numbers
    return text.str.replace(f"^'(?={FORMULA})", "", regex=True).reindex(column.index)
