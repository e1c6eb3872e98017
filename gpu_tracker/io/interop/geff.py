"""The Graph Exchange File Format."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..output import check_output
from .lineage import edges_of


def write_geff(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    """A Zarr 2 group of uncompressed arrays."""
    if path.exists():
        raise InputError(f"{path} exists, and a GEFF folder is never written over")
    check_output(path)
    axes = axes[::-1]
    properties = {
        "t": table["frame"].to_numpy(),
        **{axis: table[axis].to_numpy(float) for axis in axes},
    }
    properties["track_id"] = table["particle"].to_numpy(np.int64)
    arrays = {
        "nodes/ids": np.arange(len(table), dtype=np.uint64),
        "edges/ids": edges_of(table).astype(np.uint64),
    }
    arrays |= {f"nodes/props/{name}/values": values for name, values in properties.items()}
    facts = {
        "geff_version": "1.0",
        "directed": True,
        "axes": [
            {"name": "t", "type": "time"},
            *({"name": axis, "type": "space"} for axis in axes),
        ],
        "node_props_metadata": {
            name: {"identifier": name, "dtype": values.dtype.name}
            for name, values in properties.items()
        },
        "edge_props_metadata": {},
        "track_node_props": {"tracklet": "track_id"},
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".", dir=path.parent))
        try:
            _write_zarr(scratch / "geff", arrays, {"geff": facts})
            (scratch / "geff").rename(path)
        finally:
            shutil.rmtree(scratch)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _write_zarr(root: Path, arrays: dict[str, np.ndarray], attributes: dict[str, Any]) -> None:
    for name, values in arrays.items():
        (root / name).mkdir(parents=True)
        layout = {
            "shape": values.shape,
            "chunks": [max(side, 1) for side in values.shape],
            "dtype": values.dtype.str,
        }
        plain = {
            "zarr_format": 2,
            "compressor": None,
            "filters": None,
            "fill_value": 0,
            "order": "C",
        }
        (root / name / ".zarray").write_text(json.dumps(layout | plain))
        if values.size:
            (root / name / ".".join("0" * values.ndim)).write_bytes(values.tobytes())
        for group in Path(name).parents:
            (root / group / ".zgroup").write_text('{"zarr_format": 2}')
    (root / ".zattrs").write_text(json.dumps(attributes))
