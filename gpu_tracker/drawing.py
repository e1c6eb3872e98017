"""Tracks drawn over a frame."""

import cv2
import numpy as np
import pandas as pd

from .pixels import as_grey

_SUBPIXEL_BITS = 4


def draw_tracks(
    image: np.ndarray, tracks: pd.DataFrame, frame: int, tail: int = 30, radius: float = 6
) -> np.ndarray:
    """An RGB picture of `image` with a ring on each particle in `frame` and its path so far."""
    grey = cv2.normalize(as_grey(image, "the frame"), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB)
    recent = tracks[tracks["frame"].between(frame - tail, frame)]
    present = recent["particle"].isin(recent.loc[recent["frame"] == frame, "particle"])
    style = {"thickness": 1, "lineType": cv2.LINE_AA, "shift": _SUBPIXEL_BITS}
    for _, rows in recent[present].groupby("particle"):
        path = np.rint(rows[["x", "y"]].to_numpy() * 2**_SUBPIXEL_BITS).astype(np.int32)
        colour = _colour(int(rows["particle"].iloc[0]))
        cv2.polylines(picture, [path], False, colour, **style)
        cv2.circle(picture, path[-1].tolist(), round(radius * 2**_SUBPIXEL_BITS), colour, **style)
    return picture


def _colour(particle: int) -> list[int]:
    """Golden-ratio steps keep neighbouring ids apart in hue."""
    hue = int(particle * 0.618034 % 1 * 180)
    return cv2.cvtColor(np.array([[[hue, 255, 230]]], np.uint8), cv2.COLOR_HSV2RGB)[0, 0].tolist()
