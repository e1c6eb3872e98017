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

from ..analysis.checks import doubts_about, steps_of
from ..config import Settings
from ..detection.detectors import detector_of
from ..errors import InputError
from ..io.open_recording import open_recording
from ..io.output import written_whole
from ..io.recordings.stacks import Reading
from ..io.tables.checking import with_numbers
from .drawing import displayed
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
    steps = steps_of(seen)
    warnings = doubts_about(seen, settings.link, from_pixels=frames is not None)
    preview = ""
    # A table that came without its settings may be another detector's.
    if isinstance(frames, str | os.PathLike) and set(detector_of(settings).COLUMNS) <= set(tracks):
        picture, doubts = comparison(frames, settings)
        warnings += doubts
        if picture is not None:
            jpeg = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 92])[1]
            source = f"data:image/jpeg;base64,{_text(jpeg)}"
            preview = f'<img id="preview" alt="The detector and its runners-up" src="{source}">'
    shown = None if frames is None else open_recording(frames, Reading.of(settings))
    data = _packed(tracks[:_MOST_ROWS], observed[:_MOST_ROWS]) | _pictures(shown)
    notes = [f"The player has the first {_MOST_ROWS:,} rows."] * (len(tracks) > _MOST_ROWS)
    if data["pictures"] and len(tracks) and len(data["pictures"]) <= tracks["frame"].max():
        notes.append(f"The first {len(data['pictures'])} frames have pictures.")
    counts = seen["frame"].nunique(), len(seen), seen["particle"].nunique()
    figures = (
        f'<figure><figcaption>{name}</figcaption><img alt="{name}" '
        f'src="data:image/png;base64,{_text(png)}"></figure>'
        for name, png in plots(seen, steps, settings, commands)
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
    return packed | {
        "ids": list(map(str, ids)),
        "frames": frames.tolist(),
        "starts": [*starts.tolist(), len(tracks)],
    }


def _pictures(source: Any) -> dict[str, Any]:
    pictures, size, used = [], None, 0
    for image in () if source is None else displayed(source):
        size, shrink = image.shape[1::-1], math.ceil(max(image.shape) / _WIDEST)
        small = cv2.resize(image, None, fx=1 / shrink, fy=1 / shrink, interpolation=cv2.INTER_AREA)
        pictures.append(
            _text(cv2.imencode(".jpg", small[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 80])[1])
        )
        used += len(pictures[-1])
        if len(pictures) == _MOST_PICTURES or used > _MOST_BYTES:
            break
    return {"pictures": pictures, "size": size}
