"""Tracks drawn over a frame."""

import cv2
import numpy as np
import pandas as pd

_SUBPIXEL_BITS = 4


def draw_tracks(
    image: np.ndarray, tracks: pd.DataFrame, frame: int, tail: int = 30, radius: float = 6
) -> np.ndarray:
    """The 8-bit `image` in RGB, with a ring on each particle in `frame` and its path so far."""
    picture = image.copy() if image.ndim == 3 else cv2.cvtColor(image, cv2.COLOR_GRAY2RGB)
    recent = tracks[tracks["frame"].between(frame - tail, frame)]
    present = recent["particle"].isin(recent.loc[recent["frame"] == frame, "particle"])
    style = {"thickness": 1, "lineType": cv2.LINE_AA, "shift": _SUBPIXEL_BITS}
    recent = recent[present].sort_values("frame", kind="stable")
    places = np.rint(recent[["x", "y"]].to_numpy() * 2**_SUBPIXEL_BITS).astype(np.int32)
    for particle, rows in recent.groupby("particle").indices.items():
        path, colour = (
            places[rows],
            _colour(particle if isinstance(particle, int | np.integer) else rows[0]),
        )
        cv2.polylines(picture, [path], False, colour, **style)
        cv2.circle(picture, path[-1].tolist(), round(radius * 2**_SUBPIXEL_BITS), colour, **style)
    return picture


def _colour(particle: int | np.integer) -> list[int]:
    """Golden-ratio steps keep neighbouring ids apart in hue."""
    hue = int(particle * 0.618034 % 1 * 180)
    return cv2.cvtColor(np.array([[[hue, 255, 230]]], np.uint8), cv2.COLOR_HSV2RGB)[0, 0].tolist()
