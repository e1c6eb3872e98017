"""TrackMate's spot exports, sessions and XML of tracks."""

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from ...columns import TRACKS, bare_name
from ...errors import log
from ..numerals import as_numbers
from .challenge import particle_elements

_TRACKMATE = {theirs: column.name for column in TRACKS for theirs in column.synonyms}


def from_trackmate(table: pd.DataFrame) -> pd.DataFrame:
    """Its spot export has three more header rows, and a z of zeros for flat images."""
    table = table.rename(columns=lambda column: _TRACKMATE.get(bare_name(column), column))
    table = table[
        int(as_numbers(table["x"].iloc[:3].astype(object)).isna().cummin().sum()) :
    ].copy()
    for column in table:
        numbers = as_numbers(table[column])
        if numbers.count() == table[column].count():
            table[column] = numbers
    if "VISIBILITY" in table and (hidden := table["VISIBILITY"] == 0).any():
        log.info("%d spots that were filtered out in TrackMate are left out.", hidden.sum())
        table = table[~hidden]
    return table.drop(columns="z") if "z" in table and not table["z"].any() else table


def from_session(root: ElementTree.Element) -> pd.DataFrame:
    """Its spots, under the names of its CSV export. Those of hidden tracks are hidden too."""
    tracks = {
        edge.get(end): track.get("TRACK_ID")
        for track in root.iter("Track")
        for edge in track.iter("Edge")
        for end in ("SPOT_SOURCE_ID", "SPOT_TARGET_ID")
    }
    spots = [spot.attrib for spot in root.iter("Spot")]
    table = pd.DataFrame(
        spots, columns=None if spots else ["ID", "FRAME", "POSITION_X", "POSITION_Y"]
    )
    if not tracks:
        return table
    table["TRACK_ID"] = table["ID"].map(tracks)
    if (filtered := root.find(".//FilteredTracks")) is not None:
        shown = table["TRACK_ID"].isin([each.get("TRACK_ID") for each in filtered])
        table["VISIBILITY"] = table.get("VISIBILITY", "1")
        table.loc[table["TRACK_ID"].notna() & ~shown, "VISIBILITY"] = "0"
    return table


def write_trackmate(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    facts = f'nTracks="{table["particle"].nunique()}" spaceUnits="pixel"'
    facts += ' frameInterval="1.0" timeUnits="frame"'
    body = f'<Tracks {facts} from="gpu-tracker">\n{particle_elements(table, axes, True)}</Tracks>'
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n', "utf-8")
