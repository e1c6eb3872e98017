"""Tracks over the frames as a film, and detections over a few frames as a picture."""

from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
import pandas as pd

from ..io.images import write_png
from ..io.output import written_whole
from .drawing import draw_tracks
from .page import displayed

_TAIL, _WIDEST_PREVIEW = 20, 1400


def write_film(tracks: pd.DataFrame, source: Any, path: Path) -> None:
    tracks = tracks.sort_values("frame")
    with written_whole(path) as scratch, av.open(str(scratch), "w", "mp4") as film:
        stream = film.add_stream("libx264", 25, options={"crf": "20", "preset": "veryfast"})
        for frame, image in enumerate(displayed(source)):
            recent = tracks[slice(*tracks["frame"].searchsorted([frame - _TAIL, frame + 1]))]
            picture = draw_tracks(image, recent, frame, _TAIL)
            picture = np.pad(
                picture, [(0, side % 2) for side in picture.shape[:2]] + [(0, 0)]
            )  # as H.264 needs
            if frame == 0:
                stream.height, stream.width = picture.shape[:2]
            film.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        film.mux(stream.encode())


def write_preview(found: pd.DataFrame, source: Any, radius: float, path: Path) -> None:
    """The first, middle and last of the first hundred frames."""
    last = min(int(found["frame"].to_numpy().max(initial=0)), 99)
    panels = []
    for frame, image in zip(range(last + 1), displayed(source), strict=False):
        if frame in (0, last // 2, last):
            rows = found[found["frame"] == frame].assign(particle=0)
            rows["particle"] = np.arange(len(rows))
            panel = draw_tracks(image, rows, frame, 0, radius)
            shrink = min(_WIDEST_PREVIEW / panel.shape[1], 1)
            panel = np.pad(
                cv2.resize(panel, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA),
                ((26, 0), (0, 0), (0, 0)),
            )
            panels.append(
                cv2.putText(
                    panel, f"frame {frame}: {len(rows)} found", (4, 18), 0, 0.55, (255, 255, 255)
                )
            )
    write_png(np.vstack(panels), path)
