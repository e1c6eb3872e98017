"""Finished rows as the bytes of a file in a checkpoint."""

import zlib
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...io.tables.csv_lines import header_of, lines_of
from ...io.tables.writing import as_arrow
from .archive import packed


class Part(NamedTuple):
    rows: int
    data: Any
    """An array of bytes, which Dask sends without a copy."""
    checksum: int
    header: bytes | None
    """The line before the first of all CSV parts. None for an Arrow file."""


def arrow_part(rows: pd.DataFrame) -> Part:
    return _part(rows, packed(as_arrow(rows)), None)


def csv_part(rows: pd.DataFrame) -> Part:
    """Such parts need only be joined."""
    table = as_arrow(rows)
    return _part(rows, b"".join(lines_of([table])), header_of(table.column_names))


def _part(rows: pd.DataFrame, data: Any, header: bytes | None) -> Part:
    return Part(len(rows), np.frombuffer(data, np.uint8), zlib.crc32(data), header)
