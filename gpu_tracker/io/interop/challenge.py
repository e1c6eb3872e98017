"""The XML of the 2012 Particle Tracking Challenge."""

from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from ...errors import InputError


def particle_elements(table: pd.DataFrame, axes: list[str], counted: bool) -> str:
    rows = table.assign(z=table["z"] if "z" in axes else 0)[["frame", "x", "y", "z"]]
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


def write_challenge(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    contest = (
        f"<TrackContestISBI2012>\n{particle_elements(table, axes, False)}</TrackContestISBI2012>"
    )
    body = f"<root>\n{contest}\n</root>"
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n', "utf-8")


def from_challenge(root: ElementTree.Element, path: Path) -> pd.DataFrame:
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
