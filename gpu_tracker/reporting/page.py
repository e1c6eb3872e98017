"""One HTML file that needs no network."""

import base64
import html
import json
import math
import os
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import cv2
import numpy as np
import pandas as pd

from ..analysis.checks import doubts_about
from ..config import Settings
from ..detection.detectors import detector_of
from ..detection.host_stage import needs_the_host
from ..errors import InputError
from ..io.interop.lineage import TIME_DIRECTION
from ..io.output import written_whole
from ..io.tables.checking import is_numeric, with_numbers
from .drawing import displayed
from .measurements import Units
from .plots import plots
from .preview import comparison

_MOST_PICTURES, _MOST_BYTES, _WIDEST = 300, 40 << 20, 1600
_MOST_ROWS = 2_000_000
_PLOTTED = "z", "vx", "vy", "confidence", "link_confidence"


def write_report(
    tracks: pd.DataFrame,
    path: Path,
    title: str,
    settings: Settings,
    frames: Any = None,
    commands: pd.DataFrame | None = None,
) -> list[str]:
    """Gives the warnings that the page shows."""
    if "particle" not in tracks:
        raise InputError("a report needs tracks, and this table has no column particle")
    tracks = tracks.dropna(subset="particle").sort_values("frame", kind="stable")
    observed = tracks.get("observed", pd.Series(True, tracks.index)).astype(bool)
    seen = with_numbers(tracks[observed], _PLOTTED)
    warnings = doubts_about(seen, settings.link, from_pixels=frames is not None)
    preview = ""
    # A table that came without its settings may be another detector's.
    is_ours = not needs_the_host(settings) and set(detector_of(settings).COLUMNS) <= set(tracks)
    if isinstance(frames, str | os.PathLike) and is_ours:
        picture, doubts = comparison(frames, settings)
        warnings += doubts
        if picture is not None:
            jpeg = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 92])[1]
            source = f"data:image/jpeg;base64,{_text(jpeg)}"
            preview = f'<img id="preview" alt="The detector and its runners-up" src="{source}">'
    data = _packed(tracks[:_MOST_ROWS], observed[:_MOST_ROWS]) | _pictures(frames, settings)
    units, given = Units.of(settings), settings.input
    scale = (given.pixel_length or 1) * (given.fps or 1)
    data |= {"first": given.part.start, "speed": [scale, units.speed]}
    notes = [f"The player has the first {_MOST_ROWS:,} rows."] * (len(tracks) > _MOST_ROWS)
    if (
        data["pictures"]
        and len(tracks)
        and given.part.start + len(data["pictures"]) <= tracks["frame"].max()
    ):
        notes.append(f"The first {len(data['pictures'])} frames have pictures.")
    counts = seen["frame"].nunique(), len(seen), seen["particle"].nunique()
    figures = (
        f'<figure><figcaption>{name}</figcaption><img alt="{name}" '
        f'src="data:image/png;base64,{_text(png)}"></figure>'
        for name, png in plots(seen, settings, commands)
    )
    files = resources.files(__package__)
    page = Template(files.joinpath("page.html").read_text("utf-8")).substitute(
        title=html.escape(title),
        summary="{:,} frames, {:,} detections, {:,} tracks. ".format(*counts) + " ".join(notes),
        warnings="".join(
            f"<li>{html.escape(each[0].upper() + each[1:])}</li>" for each in warnings
        ),
        preview=preview,
        figures="\n".join(figures),
        columns=html.escape(", ".join(map(str, tracks.columns))),
        data=json.dumps(data).replace("<", "\\u003c"),
        player=files.joinpath("player.js").read_text("utf-8"),
    )
    with written_whole(path) as scratch:
        scratch.write_text(page, "utf-8", errors="replace")
    return warnings


def _text(data: Any) -> str:
    return base64.b64encode(data).decode()


def _packed(tracks: pd.DataFrame, observed: pd.Series) -> dict[str, Any]:
    track, ids = pd.factorize(tracks["particle"])
    frames, starts = np.unique(tracks["frame"], return_index=True)
    columns = {"track": track.astype("<i4"), "observed": observed.to_numpy("u1")}
    columns |= {axis: tracks[axis].to_numpy("<f4") for axis in "xy"}
    packed: dict[str, Any] = {name: _text(values.tobytes()) for name, values in columns.items()}
    lineage = {
        name: tracks[name].groupby(track).max()
        for name in TIME_DIRECTION
        if is_numeric(tracks, name)
    }
    return packed | {
        "lineage": {
            name: {at: int(own) for at, own in ids[ids >= 0].items()}
            for name, ids in lineage.items()
        },
        "ids": list(map(str, ids)),
        "frames": frames.tolist(),
        "starts": [*starts.tolist(), len(tracks)],
    }


def _pictures(source: Any, settings: Settings) -> dict[str, Any]:
    pictures, size, used = [], None, 0
    for image in () if source is None else displayed(source, settings):
        size, shrink = image.shape[1::-1], math.ceil(max(image.shape) / _WIDEST)
        small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        pictures.append(
            _text(cv2.imencode(".jpg", small[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 80])[1])
        )
        used += len(pictures[-1])
        if len(pictures) == _MOST_PICTURES or used > _MOST_BYTES:
            break
    return {"pictures": pictures, "size": size}
