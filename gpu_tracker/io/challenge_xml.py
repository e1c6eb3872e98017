"""The XML of the 2012 Particle Tracking Challenge, and TrackMate's sessions."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from ..errors import InputError
from .text import read_text


def read_challenge_xml(path: Path) -> pd.DataFrame:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which a file of tracks has no use for")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    if root.find(".//AllSpots") is not None:
        return _from_session(root)
    tracks = list(root.iter("particle"))
    if not tracks and root.find(".//TrackContestISBI2012") is None:
        raise InputError(f"{path} holds no <particle> elements")
    rows = [
        (point.get("t"), particle, point.get("x"), point.get("y"), point.get("z", "0"))
        for particle, track in enumerate(tracks)
        for point in track.iter("detection")
    ]
    table = pd.DataFrame(rows, columns=["frame", "particle", "x", "y", "z"])
    table["z"] = pd.to_numeric(table["z"], errors="coerce")
    return table if table["z"].any() else table.drop(columns="z")


def _from_session(root: ElementTree.Element) -> pd.DataFrame:
    """Its spots, under the names of its CSV export."""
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
    return table.assign(TRACK_ID=table["ID"].map(tracks)) if tracks else table
