"""A session that Fiji opens with Plugins > Tracking > Load a TrackMate file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..numerals import as_numbers
from .lineage import edges_of

_RADIUS = 2.5  # pixels, where the tracks have no size
# Each feature's dimension, and whether it is a whole number.
_FEATURES = {
    "Spot": {
        "QUALITY": ("QUALITY", False),
        **dict.fromkeys(("POSITION_X", "POSITION_Y", "POSITION_Z"), ("POSITION", False)),
        "POSITION_T": ("TIME", False),
        "FRAME": ("NONE", True),
        "RADIUS": ("LENGTH", False),
        "VISIBILITY": ("NONE", True),
    },
    "Edge": {
        **dict.fromkeys(("SPOT_SOURCE_ID", "SPOT_TARGET_ID"), ("NONE", True)),
        "LINK_COST": ("COST", False),
    },
    "Track": dict.fromkeys(("TRACK_INDEX", "TRACK_ID", "NUMBER_SPOTS"), ("NONE", True)),
}
# TrackMate's reader needs each of these. Without a picture's name it shows an empty one.
_SETTINGS = """<Settings>
<ImageData filename="" folder="" width="{0}" height="{1}" nslices="{2}" nframes="{3}" \
pixelwidth="1.0" pixelheight="1.0" voxeldepth="1.0" timeinterval="1.0"/>
<DetectorSettings DETECTOR_NAME="MANUAL_DETECTOR" RADIUS="{radius}"/>
<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true"/>
<SpotFilterCollection/>
<TrackerSettings TRACKER_NAME="MANUAL_TRACKER"/>
<TrackFilterCollection/>
<AnalyzerCollection><SpotAnalyzers/><EdgeAnalyzers/><TrackAnalyzers/></AnalyzerCollection>
</Settings>
<GUIState state="ConfigureViews"/>"""


def write_session(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    """In pixels and frames. A track of one row becomes a spot on no track."""
    spots = table[["x", "y"]].assign(
        z=table["z"] if "z" in axes else 0.0, frame=table["frame"], radius=_radii(table)
    )
    extent = np.ceil(spots.iloc[:, :4].to_numpy().max(axis=0, initial=0)).astype(int) + 1
    lines = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="7.0.0">',
        '<Model spatialunits="pixel" timeunits="frame">',
        *_declarations(),
        *_spots(spots),
        *_tracks(table),
        "</Model>",
        _SETTINGS.format(*extent, radius=_RADIUS),
        "</TrackMate>\n",
    )
    path.write_text("\n".join(lines), "utf-8")


def _radii(table: pd.DataFrame) -> pd.Series:
    radii = pd.Series(np.nan, table.index)
    # A Gaussian of width σ looks like a disc of radius √2 σ to TrackMate's detectors.
    for name, radius in (
        ("RADIUS", lambda each: each),
        ("diameter", lambda each: each / 2),
        ("area", lambda each: np.sqrt(each / np.pi)),
        ("size", lambda each: each * np.sqrt(2)),
    ):
        if name in table:
            values = as_numbers(table[name]).astype(float)
            radii = radii.fillna(radius(values.where(values.between(0, np.inf, "neither"))))
    return radii.groupby(table["particle"]).ffill().fillna(_RADIUS)


def _declarations() -> Iterator[str]:
    yield "<FeatureDeclarations>"
    for owner, features in _FEATURES.items():
        yield f"<{owner}Features>"
        for key, (dimension, whole) in features.items():
            name = key.replace("_", " ").capitalize()
            yield (
                f'<Feature feature="{key}" name="{name}" shortname="{name}" '
                f'dimension="{dimension}" isint="{str(whole).lower()}"/>'
            )
        yield f"</{owner}Features>"
    yield "</FeatureDeclarations>"


def _spots(spots: pd.DataFrame) -> Iterator[str]:
    yield f'<AllSpots nspots="{len(spots)}">'
    for frame, own in spots.groupby("frame"):
        yield f'<SpotsInFrame frame="{frame}">'
        for number, x, y, z, _, radius in own.itertuples():
            yield (
                f'<Spot ID="{number}" name="ID{number}" QUALITY="1.0" POSITION_X="{x}" '
                f'POSITION_Y="{y}" POSITION_Z="{z}" POSITION_T="{frame}" FRAME="{frame}" '
                f'RADIUS="{radius}" VISIBILITY="1"/>'
            )
        yield "</SpotsInFrame>"
    yield "</AllSpots>"


def _tracks(table: pd.DataFrame) -> Iterator[str]:
    """In TrackMate a track is a whole family. It gets the id of its first member."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    edges, ids = edges_of(table), table["particle"].to_numpy()
    graph = coo_array((np.ones(len(edges)), edges.T), (len(table), len(table)))
    families = pd.Series(connected_components(graph, directed=False)[1][edges[:, 0]])
    groups = families.groupby(families).indices.values()
    rows = {int(ids[edges[own].min()]): edges[own] for own in groups}
    if not all(0 <= particle < 2**31 for particle in rows):  # Java's int
        rows = dict(enumerate(rows.values()))
    yield "<AllTracks>"
    for index, (particle, own) in enumerate(rows.items()):
        yield (
            f'<Track name="Track_{particle}" TRACK_ID="{particle}" TRACK_INDEX="{index}" '
            f'NUMBER_SPOTS="{len(np.unique(own))}">'
        )
        for spot, later in own.tolist():
            yield f'<Edge SPOT_SOURCE_ID="{spot}" SPOT_TARGET_ID="{later}" LINK_COST="0.0"/>'
        yield "</Track>"
    yield "</AllTracks>\n<FilteredTracks>"
    yield from (f'<TrackID TRACK_ID="{particle}"/>' for particle in rows)
    yield "</FilteredTracks>"
