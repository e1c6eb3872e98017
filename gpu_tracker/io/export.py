"""Tracks in other programs' formats."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, suggestion, warn
from ..support.signals import interruptible
from .interop.challenge import write_challenge
from .interop.geff import write_geff
from .interop.mot import write_mot
from .interop.napari import graph_of, write_napari
from .interop.trackmate import write_trackmate
from .interop.trackmate_session import write_session
from .output import check_output, written_whole
from .read_table import read_table
from .tables.checking import axes_of


@interruptible
def export(tracks: Any, path: str | os.PathLike[str], format: str) -> None:
    """Write tracks as `challenge`, `trackmate`, `trackmate-session`, `mot`, `geff` or `napari`.

    Divisions and mergers become edges in a TrackMate session and in GEFF. For napari they go to a
    second file, `NAME.graph.json`.

    Args:
        tracks: A DataFrame or a file of tracks.
        path: The file to write, or for GEFF the folder.
        format: One of those names.

    Example:
        >>> gt.export(walk, "walk.npy", "napari")
        >>> np.load("walk.npy").shape
        (5, 4)
    """
    if format not in _WRITERS:
        raise InputError(f"unknown format {format!r}.{suggestion(format, _WRITERS)}")
    table, target = read_table(tracks), Path(path)
    if "particle" not in table or (len(table) and table["particle"].isna().all()):
        raise InputError("only tracks can be exported, and the rows have no particle")
    if (alone := table["particle"].isna()).any():  # as TrackMate's spots on no track
        warn(f"{alone.sum():,} rows have no particle, and are left out")
        table = table[~alone].copy()
    if table["particle"].dtype.kind not in "iu":
        table["particle"] = pd.factorize(table["particle"])[0]
    if (twice := table.duplicated(["particle", "frame"])).any():
        warn(
            f"a track has two rows in frame {table['frame'][twice].iloc[0]}, as after a division, "
            "and is written as one path through both branches"
        )
    table = table.sort_values(["particle", "frame"], ignore_index=True)
    if format == "geff":
        return write_geff(table, axes_of(table), target)
    check_output(target, [Path(tracks)] if isinstance(tracks, str | os.PathLike) else [])
    with written_whole(target) as scratch:
        _WRITERS[format](table, axes_of(table), scratch)
        if format == "napari" and (graph := graph_of(table)):
            with written_whole(target.with_suffix(".graph.json")) as beside:
                beside.write_text(json.dumps(graph), "utf-8")


_WRITERS = {
    "challenge": write_challenge,
    "trackmate": write_trackmate,
    "trackmate-session": write_session,
    "mot": write_mot,
    "geff": write_geff,
    "napari": write_napari,
}
