"""Tables in text, workbooks and Parquet."""

import re
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...errors import InputError, log, warn
from ..interop.deeplabcut import from_deeplabcut
from ..interop.mot import MOT_COLUMNS
from ..text import read_text
from .csv_dialect import has_header, read_csv

PARQUET_SUFFIXES = ".parquet", ".pq"
IsHeader: TypeAlias = Callable[[list[str]], bool]
"""Whether a row of cells names the columns that are sought."""


def read_parquet(path: Path, _: IsHeader) -> pd.DataFrame:
    try:
        # Arrow opens no name that is not UTF-8, but only a name can be a folder of parts.
        with nullcontext(path.absolute()) if path.is_dir() else path.open("rb") as file:
            return pd.read_parquet(file)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', '') or error}") from None


def read_delimited(path: Path, is_header: IsHeader) -> pd.DataFrame:
    return _from_text(read_text(path), path, is_header)


def read_workbook(path: Path, is_header: IsHeader) -> pd.DataFrame:
    """The first sheet that has a table's header."""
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
    text = texts[tables[0]] if tables else next(iter(texts.values()), "")
    return _from_text(text, path, is_header)


def _from_text(text: str, path: Path, is_header: IsHeader) -> pd.DataFrame:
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
