"""Tracks over the frames as a film."""

from pathlib import Path
from typing import Any

import av
import numpy as np
import pandas as pd

from ..config import Settings
from ..io.output import written_whole
from .drawing import displayed, draw_tracks

_TAIL = 20


def write_film(
    tracks: pd.DataFrame, source: Any, path: Path, settings: Settings | None = None
) -> None:
    first = settings.input.part.start if settings else 0
    tracks = tracks.sort_values("frame")
    with written_whole(path) as scratch, av.open(str(scratch), "w", "mp4") as film:
        stream = film.add_stream("libx264", 25, options={"crf": "20", "preset": "veryfast"})
        for frame, image in enumerate(displayed(source, settings), first):
            recent = tracks[slice(*tracks["frame"].searchsorted([frame - _TAIL, frame + 1]))]
            picture = draw_tracks(image, recent, frame, _TAIL)
            picture = np.pad(
                picture, [(0, side % 2) for side in picture.shape[:2]] + [(0, 0)]
            )  # as H.264 needs
            if frame == first:
                stream.codec_context.height, stream.codec_context.width = picture.shape[:2]
            film.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        film.mux(stream.encode())
