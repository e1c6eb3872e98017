"""The `keep` settings: which spots or shapes look like those that are wanted."""

import numpy as np

from ...backend import Backend, Device
from ...config.sections.detection import Keep
from ...support.rows import Columns

LOOKS = tuple(Keep.model_fields)
_ANGLES = np.arange(8) * np.pi / 4
# In sizes: the middle, where a rim may be, and beyond.
_RADII = np.array([0.2, 0.7, 1.05, 1.5, 3.5])


def profile_of(
    backend: Backend, frame: Device, background: Device, sign: int, found: Columns
) -> Columns:
    """`peak` is the highest of the pixels within its rim, over those around it, with no blur.

    `hollow` is how far the middle lies under the rim, as a share of the rim's own height.
    """
    (height, width), reach = frame.shape, found["size"][:, None, None] * _RADII[:, None]
    x = np.rint(found["x"][:, None, None] + reach * np.cos(_ANGLES)).clip(0, width - 1)
    y = np.rint(found["y"][:, None, None] + reach * np.sin(_ANGLES)).clip(0, height - 1)
    if not len(x):
        return {"hollow": np.empty(0), "peak": np.empty(0)}
    pixels = backend.upload((y * width + x).astype(np.int64).ravel())
    rings = sign * backend.sample_pixels(frame, pixels, background).reshape(x.shape)
    means, around = rings.mean(axis=2), np.median(rings[:, -1], axis=1)
    middle, rim = means[:, 0], means[:, 1:-1].max(axis=1)
    hollow = (rim - middle) / np.maximum(rim - around, found["contrast"] / 2)
    return {"hollow": hollow.clip(0, 1), "peak": (rings[:, :-1].max(axis=(1, 2)) - around).clip(0)}


def within(keep: Keep, found: Columns) -> np.ndarray:
    kept = np.ones(len(found["x"]), bool)
    for name in LOOKS:
        if bounds := getattr(keep, name):
            kept &= (found[name] >= bounds[0]) & (found[name] <= bounds[1])
    return kept


def wanted(
    keep: Keep, backend: Backend, frame: Device, background: Device, sign: int, found: Columns
) -> np.ndarray:
    if keep.hollow or keep.peak:
        found = found | profile_of(backend, frame, background, sign, found)
    return within(keep, found)
