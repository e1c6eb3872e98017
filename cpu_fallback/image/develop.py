"""From a camera's frame to the grey image that is searched. OpenCV does it well."""

import cv2
import numpy as np


def first_not_finite(values: np.ndarray) -> int:
    finite = np.isfinite(values)
    return -1 if finite.all() else int(finite.argmin())


def demosaic(mosaic: np.ndarray, pattern: str) -> np.ndarray:
    return cv2.cvtColor(mosaic, getattr(cv2, f"COLOR_Bayer{pattern}2RGB"))


def to_grey(image: np.ndarray, box: tuple[int, int, int, int], channel: int) -> np.ndarray:
    part = _boxed(image, box)
    if channel < 0:
        return cv2.cvtColor(part, cv2.COLOR_RGB2GRAY if part.shape[2] == 3 else cv2.COLOR_RGBA2GRAY)
    return np.ascontiguousarray(part if part.ndim == 2 else part[..., channel])


def within_hsv(image: np.ndarray, box: tuple[int, int, int, int], bounds: np.ndarray) -> np.ndarray:
    rgb, (low, high) = _boxed(image, box)[..., :3], bounds
    hsv = cv2.cvtColor(rgb if rgb.dtype == np.uint8 else rgb.astype(np.float32), cv2.COLOR_RGB2HSV)
    spans = [(low[0], high[0])] if low[0] <= high[0] else [(low[0], 360), (0, high[0])]
    masks = [
        cv2.inRange(hsv, np.r_[first, low[1:]], np.r_[last, high[1:]]) for first, last in spans
    ]
    return cv2.bitwise_or(masks[0], masks[-1])


def _boxed(image: np.ndarray, box: tuple[int, int, int, int]) -> np.ndarray:
    left, top, across, down = box
    return image[top : top + down, left : left + across]
