"""Tables into CSV and Parquet, a part at a time."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ..output import written_whole
from .csv_lines import header_of, lines_of
from .files import PARQUET_SUFFIXES


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in {".csv", *PARQUET_SUFFIXES}:
        raise InputError(f"cannot write {path}: a table's name ends in .csv or .parquet")


def write_table(table: pd.DataFrame, path: Path) -> None:
    part = as_arrow(table)
    write_parts([part.schema], [part], path)


def write_parts(
    schemas: Iterable[pa.Schema], parts: Iterable[pa.Table], path: Path, **placing: Any
) -> None:
    """`schemas` are those of the parts, and the keywords those of `written_whole`."""
    check_table_name(path)
    with written_whole(path, **placing) as scratch, scratch.open("wb") as file:
        schema = _common(schemas)
        parts = (_with_columns(part, schema) for part in parts)
        if path.suffix.lower() in PARQUET_SUFFIXES:
            from pyarrow.parquet import ParquetWriter

            # Floats never repeat, and to look them up in a dictionary takes most of the time.
            labels = [field.name for field in schema if not pa.types.is_floating(field.type)]
            with ParquetWriter(file, schema, use_dictionary=labels) as writer:
                for part in parts:
                    writer.write_table(part.cast(schema))
            return
        file.write(header_of(schema.names))
        file.writelines(lines_of(parts))


def as_arrow(table: pd.DataFrame) -> pa.Table:
    table = table.rename(columns=str)
    try:
        return pa.Table.from_pandas(table, preserve_index=False, nthreads=1)
    except (pa.ArrowException, OverflowError):  # a column of mixed types
        mixed = table.columns[table.dtypes == np.dtype(object)]
        return pa.Table.from_pandas(table.astype(dict.fromkeys(mixed, "string")), None, False)


def _common(schemas: Iterable[pa.Schema]) -> pa.Schema:
    """Whole numbers and switches that have holes in any part are read back as able to have them."""
    distinct = list({schema.metadata[b"pandas"]: schema for schema in schemas}.values())
    notes = [json.loads(schema.metadata[b"pandas"]) for schema in distinct]
    listed = [column for note in notes for column in note["columns"]]
    notes[0]["columns"] = [
        max(
            (column for column in listed if column["name"] == name),
            key=lambda note: (note["pandas_type"] != "empty", _takes_holes(note["numpy_type"])),
        )
        for name in dict.fromkeys(column["name"] for column in listed)
    ]
    common = pa.unify_schemas(distinct, promote_options="permissive")
    return common.with_metadata({"pandas": json.dumps(notes[0])})


def _with_columns(part: pa.Table, schema: pa.Schema) -> pa.Table:
    """A part from an earlier release's checkpoint lacks the newer ones, which come last."""
    for field in list(schema)[part.num_columns :]:
        part = part.append_column(field, pa.nulls(len(part), field.type))
    return part


def _takes_holes(dtype: str) -> bool:
    return dtype.startswith(("Int", "UInt", "boolean", "str"))
