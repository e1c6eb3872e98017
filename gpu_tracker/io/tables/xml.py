"""Tracks in XML: the tracking challenge's, and TrackMate's sessions."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from ...errors import InputError
from ..interop.challenge import from_challenge
from ..interop.trackmate import from_session
from ..text import read_text
from .files import IsHeader


def read_xml(path: Path, _: IsHeader) -> pd.DataFrame:
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path))
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which a file of tracks has no use for")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not valid XML: {error}") from None
    if root.find(".//AllSpots") is not None:
        return from_session(root)
    return from_challenge(root, path)
