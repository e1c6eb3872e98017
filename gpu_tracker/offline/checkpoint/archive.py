"""A state in one `.npz` file: its arrays as they are, and JSON for the rest. Nothing is pickled."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...io.tables.writing import as_arrow
from ...support.resumable import State


def write_state(state: State, path: Path) -> None:
    arrays: dict[str, Any] = {}

    def stored(value: Any) -> dict[str, str]:
        name, kind = (
            f"array_{len(arrays)}",
            "$number" if isinstance(value, np.generic) else "$array",
        )
        if isinstance(value, pd.DataFrame):
            kind, value = "$table", np.frombuffer(packed(as_arrow(value)), np.uint8)
        elif value.dtype == object:
            kind, value = "$text", value.astype(str)
        arrays[name] = value
        return {kind: name}

    arrays["json"] = np.frombuffer(json.dumps(state, default=stored).encode(), np.uint8)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_state(path: Path) -> State:
    with np.load(path, allow_pickle=False) as arrays:

        def loaded(value: dict[str, Any]) -> Any:
            kind = next(iter(value), "")
            return _READERS[kind](arrays[value[kind]]) if kind in _READERS else value

        return json.loads(arrays["json"].tobytes(), object_hook=loaded)


def packed(table: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def unpacked(data: Any) -> pa.Table:
    return pa.ipc.open_file(pa.py_buffer(data)).read_all()


_READERS: dict[str, Any] = {
    "$array": lambda array: array,
    "$number": lambda array: array[()],
    "$text": lambda array: array.astype(object),
    "$table": lambda array: unpacked(array).to_pandas(),
}
