"""Tracks in other programs' formats, each with its own axis order and origin."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, suggestion
from .layouts import is_mot
from .numerals import as_numbers
from .output import check_output, written_whole
from .tables import axes_of, read_table

_BOX = 10.0  # a MOTChallenge box's side, where the tracks have no size


def export(tracks: Any, path: str | os.PathLike[str], format: str) -> None:
    """Write tracks as `challenge`, `trackmate`, `mot`, `geff` or `napari`."""
    if format not in _WRITERS:
        raise InputError(f"unknown format {format!r}.{suggestion(format, _WRITERS)}")
    table, target = read_table(tracks), Path(path)
    if "particle" not in table or table["particle"].isna().any():
        raise InputError("only tracks can be exported, and some rows have no particle")
    if table["particle"].dtype.kind not in "iu":
        table["particle"] = pd.factorize(table["particle"])[0]
    table = table.sort_values(["particle", "frame"], ignore_index=True)
    if format == "geff":
        return _geff(table, target)
    check_output(target, [Path(tracks)] if isinstance(tracks, str | os.PathLike) else [])
    with written_whole(target) as scratch:
        _WRITERS[format](table, scratch)


def _particles(table: pd.DataFrame, counted: bool) -> str:
    rows = table.assign(z=table["z"] if "z" in axes_of(table) else 0)[["frame", "x", "y", "z"]]
    lines = [
        '<detection t="{}" x="{}" y="{}" z="{}"/>\n'.format(*row)
        for row in rows.itertuples(index=False)
    ]
    return "".join(
        (f'<particle nSpots="{len(own)}">\n' if counted else "<particle>\n")
        + "".join(lines[own[0] : own[-1] + 1])
        + "</particle>\n"
        for own in table.groupby("particle").indices.values()
    )


def _challenge(table: pd.DataFrame, path: Path) -> None:
    contest = f"<TrackContestISBI2012>\n{_particles(table, False)}</TrackContestISBI2012>"
    body = f"<root>\n{contest}\n</root>"
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n', "utf-8")


def _trackmate(table: pd.DataFrame, path: Path) -> None:
    facts = f'nTracks="{table["particle"].nunique()}" spaceUnits="pixel"'
    facts += ' frameInterval="1.0" timeUnits="frame"'
    body = f'<Tracks {facts} from="gpu-tracker">\n{_particles(table, True)}</Tracks>'
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n', "utf-8")


def _mot(table: pd.DataFrame, path: Path) -> None:
    """Frames, ids and pixels all count from one, as they already do in what came from MOT."""
    boxed = is_mot(table)
    width, height = (_side(table, f"bb_{side}" if boxed else side) for side in ("width", "height"))
    corners = table["x"] + 1 - width / 2, table["y"] + 1 - height / 2
    ids = table["particle"] + int(not (boxed and table["particle"].min() > 0))
    sure = as_numbers(table["conf"]).fillna(1) if boxed and "conf" in table else 1
    columns = table["frame"] + int(not boxed), ids, *corners, width, height, sure, -1, -1, -1
    pd.DataFrame(dict(enumerate(columns))).sort_values([0, 1]).to_csv(
        path, header=False, index=False
    )


def _side(table: pd.DataFrame, name: str) -> pd.Series:
    """A blank takes the nearest size on its track."""
    sides = as_numbers(table[name]) if name in table else pd.Series(np.nan, table.index)
    return sides.groupby(table["particle"]).ffill().groupby(table["particle"]).bfill().fillna(_BOX)


def _napari(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, table[["particle", "frame", *axes_of(table)[::-1]]].to_numpy(float))


def _geff(table: pd.DataFrame, path: Path) -> None:
    """A Zarr 2 group of uncompressed arrays."""
    if path.exists():
        raise InputError(f"{path} exists, and a GEFF folder is never written over")
    check_output(path)
    axes = axes_of(table)[::-1]
    properties = {
        "t": table["frame"].to_numpy(),
        **{axis: table[axis].to_numpy(float) for axis in axes},
    }
    properties["track_id"] = table["particle"].to_numpy(np.int64)
    links = np.flatnonzero(np.diff(properties["track_id"]) == 0).astype(np.uint64)
    arrays = {
        "nodes/ids": np.arange(len(table), dtype=np.uint64),
        "edges/ids": np.column_stack([links, links + 1]),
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


_WRITERS = {
    "challenge": _challenge,
    "trackmate": _trackmate,
    "mot": _mot,
    "geff": _geff,
    "napari": _napari,
}
