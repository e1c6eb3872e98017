"""Finished rows as the bytes of a file in a checkpoint."""

import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...io.tables.csv_lines import header_of, lines_of
from ...io.tables.writing import as_arrow
from .archive import packed


class Part(NamedTuple):
    suffix: str
    rows: int
    data: Any
    """An array of bytes, which Dask sends without a copy."""
    checksum: int


def arrow_part(rows: pd.DataFrame) -> Part:
    return _part(".arrow", rows, packed(as_arrow(rows)))


def csv_part(rows: pd.DataFrame) -> Part:
    """Such parts need only be joined."""
    table = as_arrow(rows)
    return _part(".csv", rows, b"".join([header_of(table.column_names), *lines_of([table])]))


def _part(suffix: str, rows: pd.DataFrame, data: Any) -> Part:
    return Part(suffix, len(rows), np.frombuffer(data, np.uint8), zlib.crc32(data))
