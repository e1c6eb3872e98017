"""The tables that pandas keeps in HDF5, as DeepLabCut and trackpy do.

pandas' own reader unpickles the file's attributes, and so runs any code in them.
"""

import io
import pickle
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ..recordings.arrays import as_text
from ..recordings.hdf5 import opened_hdf5
from ..recordings.stacks import errors_naming
from .files import IsHeader

_BITFIELD = 4  # HDF5's class of type, in which PyTables keeps booleans
_PICKLED_NONE = "N."


def holds_only_tables(path: Path) -> bool:
    with suppress(Exception), opened_hdf5(path) as file:  # the reader of frames names the fault
        return bool(_stores(file))
    return False


def read_pandas_hdf5(path: Path, is_header: IsHeader) -> pd.DataFrame:
    """Tables with numbered names, one for each frame, are one table."""
    with errors_naming(path, "hdf5"), opened_hdf5(path) as file:
        tables = {group.name: _table(group, path) for group in _stores(file) or ()}
    points = [
        name
        for name, table in tables.items()
        if table.columns.nlevels > 1 or is_header([*map(str, [*table.index.names, *table])])
    ] or list(tables)
    if len(points) > 1 and len({re.sub(r"\d+$", "", name) for name in points}) == 1:
        points.sort(key=lambda name: (len(name), name))
        parts = [tables[name] for name in points]
        frames = [each for part in parts for each in set(part.get("frame", [None]))]
        if len(set(frames)) == len(frames):
            return pd.concat(parts)
    if len(points) > 1:
        warn(f"{path} has {len(points)} tables of points, and only {points[0]} is read")
    return tables[points[0]]


def _stores(group: Any) -> list[Any] | None:
    """The groups of DataFrames, or None if there is an array that could be a picture."""
    if "pandas_type" in group.attrs:
        return [group] if as_text(group.attrs["pandas_type"]).startswith("frame") else []
    stores = []
    for child in group.values():
        if hasattr(child, "values"):
            if (found := _stores(child)) is None:
                return None
            stores += found
        elif child is None or len(child.shape or ()) > 1:
            return None
    return stores


def _table(group: Any, path: Path) -> pd.DataFrame:
    columns, index, order = (_of_records if "table" in group else _of_blocks)(group, path)
    if lost := [str(name) for name in order if name not in columns]:
        warn(f"{path} keeps {', '.join(lost)} as Python objects, which are not read")
    for name, values in columns.items():
        if values.dtype.kind == "S":
            columns[name] = np.char.decode(values, "utf-8", "replace").astype(object)
    return pd.DataFrame({name: columns[name] for name in order if name in columns}, index)


def _of_records(group: Any, path: Path) -> tuple[dict[Any, Any], pd.Index, list[Any]]:
    """pandas' format `table`."""
    records, columns = group["table"], dict[Any, np.ndarray]()
    rows = _as_stored(records)
    for field in _unpickled(group.attrs["values_cols"], path):
        names, values = _unpickled(records.attrs[f"{field}_kind"], path), rows[field]
        values = values.reshape(len(rows), len(names))
        if as_text(records.attrs.get(f"{field}_dtype", "")) == "bool":
            values = values.astype(bool)
        if (categories := group.get(f"meta/{field}/meta/table")) is not None:
            known = categories["values"].tolist()
            known = [as_text(each) if isinstance(each, bytes) else each for each in known]
            values = np.array([*known, None], object)[values]
        columns |= dict(zip(names, values.T, strict=True))
    name = _unpickled(group.attrs["info"], path).get("index", {}).get("index_name")
    order = _unpickled(group.attrs["non_index_axes"], path)[0][1]
    return columns, pd.Index(rows["index"], name=name), order


def _of_blocks(group: Any, path: Path) -> tuple[dict[Any, Any], pd.Index, list[Any]]:
    """pandas' format `fixed`."""
    columns, index = dict[Any, np.ndarray](), _labels(group, "axis1")
    for block in range(group.attrs["nblocks"]):
        names, stored = _labels(group, f"block{block}_items"), group[f"block{block}_values"]
        if not len(index):
            columns |= {name: np.empty(0) for name in names}
        elif stored.dtype.kind != "O":
            is_bool = stored.id.get_type().get_class() == _BITFIELD
            values = _as_stored(stored).astype(bool if is_bool else stored.dtype)
            columns |= dict(zip(names, values.reshape(len(index), -1).T, strict=True))
    return columns, index, list(_labels(group, "axis0"))


def _as_stored(dataset: Any) -> np.ndarray:
    """Unconverted, since h5py cannot convert the booleans of every PyTables release."""
    from h5py.h5s import ALL

    kind, values = dataset.id.get_type(), np.empty(dataset.shape, dataset.dtype)
    if values.dtype.hasobject or values.itemsize != kind.get_size():
        return dataset[()]
    dataset.id.read(ALL, ALL, values, kind)
    return values


def _labels(group: Any, key: str) -> pd.Index:
    if f"{key}_nlevels" in group.attrs:
        return pd.MultiIndex.from_arrays([
            _labels(group, f"{key}_level{level}")[group[f"{key}_label{level}"][()]]
            for level in range(group.attrs[f"{key}_nlevels"])
        ])  # fmt: skip
    stored = group[key]
    values = [] if "shape" in stored.attrs else stored[()]  # an empty array has a stand-in
    name = as_text(stored.attrs.get("name", _PICKLED_NONE))
    labels = list(map(as_text, values)) if stored.dtype.kind == "S" else values
    return pd.Index(labels, name=None if name == _PICKLED_NONE else name)


def _unpickled(data: Any, path: Path) -> Any:
    class PlainValues(pickle.Unpickler):
        """Without classes and functions, a pickle can only build lists, text and numbers."""

        def find_class(self, module: str, name: str) -> Any:
            raise InputError(
                f"{path} would run Python's {module}.{name} to name its columns, and is not read. "
                "Save the table as CSV, as DeepLabCut does with save_as_csv=True."
            )

    return PlainValues(io.BytesIO(data.encode() if isinstance(data, str) else data)).load()
