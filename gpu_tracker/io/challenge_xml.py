"""The XML of the 2012 Particle Tracking Challenge."""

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
