"""Tables into CSV and Parquet, a part at a time."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ..numerals import NUMBER
from ..output import written_whole
from .csv_dialect import FORMULA
from .files import PARQUET_SUFFIXES

_LINES = 8192  # made at once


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
        file.write((",".join(_cells(pa.array(schema.names)).to_pylist()) + "\n").encode())
        for batch in (batch for part in parts for batch in part.to_batches(_LINES)):
            file.write(_lines(batch))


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


def _lines(batch: pa.RecordBatch) -> Any:
    rows = pc.binary_join_element_wise(*map(_cells, batch.columns), ",", null_handling="replace")
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[0]
    return text.as_buffer().to_pybytes() + b"\n" if len(rows) else b""


def _cells(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_boolean(kind):
        return pc.if_else(column, "True", "False")
    if pa.types.is_integer(kind) or pa.types.is_null(kind):
        return column.cast(pa.string())
    if pa.types.is_float64(kind) or pa.types.is_float32(kind):
        # A whole value keeps its point, so that the column reads back as what it was.
        text = column.cast(pa.string())
        whole = pc.and_(pc.equal(pc.floor(column), column), pc.less(pc.abs(column), 1e10))
        if not pc.any(whole).as_py():
            return text
        return pc.if_else(whole, pc.binary_join_element_wise(text, ".0", ""), text)
    if not (pa.types.is_string(kind) or pa.types.is_large_string(kind)):
        values = column.to_pandas()
        column = pa.array(values.astype(str), pa.string(), mask=values.isna().to_numpy())
    # Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text.
    text, matches = column.cast(pa.string()), pc.match_substring_regex
    risky = pc.and_not(matches(text, f"^{FORMULA}"), matches(text, f"^{NUMBER}$"))
    text = pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(matches(text, '[",\r\n]'), quoted, text)
