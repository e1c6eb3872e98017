"""Particles from label images, in which each one's pixels have a number of its own."""

from typing import Any, NamedTuple

import numpy as np

from ...backend import on_host
from ...columns import typed
from ...compiled import jit
from ...config import Settings
from ...errors import InputError
from ...support.rows import Columns
from ..base import HostDetector, Scene

_FLAT = "x", "y", "label", "area", "orientation", "major_axis", "minor_axis"
_SOLID = "x", "y", "z", "label", "volume"
_OVERLAP = "previous_label", "overlap"
_FEWEST, _EVEN = 5, 0.7  # labels; and their share of pixels that equal the next


class _Masks(NamedTuple):
    image: np.ndarray
    """Slices, rows and columns of indices into the other two. 0 is the background."""
    labels: np.ndarray
    sizes: np.ndarray


class LabelDetector(HostDetector):
    COLUMNS = typed(*_FLAT, *_OVERLAP)
    MEASURED = "diameter", "eccentricity"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._previous: _Masks | None = None

    @classmethod
    def columns_for(cls, settings: Settings) -> dict[str, type]:
        if not settings.input.has_volumes:
            return super().columns_for(settings)
        return typed(*_SOLID, *_OVERLAP, *["diameter"] * (settings.detect.measures is not False))

    def find(self, pixels: Any, name: str) -> Columns:
        given = self._scene.settings.input
        image, labels = _indexed(_whole_numbers(on_host(pixels), 2 + given.has_volumes, name))
        count, *sums = _sums(image, len(labels)).T
        masks, rows = _Masks(image, labels, count), 1 + np.flatnonzero(count[1:])
        size = count[rows]
        x, y, z, xx, xy, yy = (each[rows] / size for each in sums)
        xx, xy, yy = xx - x * x + 1 / 12, xy - x * y, yy - y * y + 1 / 12  # a pixel is a square
        long, short = (xx + yy) / 2 + np.array([[1], [-1]]) * np.hypot((xx - yy) / 2, xy)
        ball = np.cbrt(6 / np.pi * size * (given.slice_spacing or 1))
        before, overlap = _best_overlaps(masks, self._previous)
        self._previous = masks
        found = {
            "x": x, "y": y, "z": z, "label": labels[rows], "area": size, "volume": size,
            "orientation": np.arctan2(2 * xy, xx - yy) / 2,
            "major_axis": 4 * np.sqrt(long), "minor_axis": 4 * np.sqrt(short),
            "previous_label": before[rows], "overlap": overlap[rows],
            "diameter": ball if given.has_volumes else 2 * np.sqrt(size / np.pi),
            "eccentricity": np.sqrt(1 - short / long),
        }  # fmt: skip
        return {name: found[name].astype(kind) for name, kind in self._columns.items()}


def looks_labelled(pixels: Any) -> bool:
    """Even patches, numbered from 1 with few numbers left out."""
    if not isinstance(pixels, np.ndarray) or pixels.ndim != 2 or pixels.dtype.kind not in "iu":
        return False
    rows = pixels[:: len(pixels) // 256 + 1]
    inside = rows[:, 1:] > 0
    if np.count_nonzero(inside & (rows[:, 1:] == rows[:, :-1])) <= _EVEN * inside.sum():
        return False
    labels = np.unique(rows[rows > 0])
    return bool(len(labels) >= _FEWEST and labels[0] <= 3 and 2 * len(labels) > labels[-1])


def _whole_numbers(pixels: np.ndarray, dimensions: int, name: str) -> np.ndarray:
    """Each colour is a label. A mask with only one is parted into its connected regions."""
    if pixels.ndim == dimensions + 1 and pixels.dtype == np.uint8 and pixels.shape[-1] in (1, 3, 4):
        colours = pixels[..., :3]
        is_grey = (colours == colours[..., :1]).all()
        pixels = colours[..., 0] if is_grey else colours @ np.array([1 << 16, 1 << 8, 1])
    if pixels.ndim != dimensions or pixels.dtype.kind not in "buif" or pixels.size == 0:
        raise InputError(
            f"{name} has shape {pixels.shape}, and a label image is (rows, columns). For volumes, "
            'give axes="TZYX" (--axes TZYX).'
        )
    with np.errstate(invalid="ignore"):
        if pixels.min() < 0 or (pixels.dtype.kind == "f" and (pixels % 1 != 0).any()):
            raise InputError(f"{name} is no label image: labels are whole numbers, from 0")
    if (top := pixels.max()) and np.count_nonzero(pixels) == np.count_nonzero(pixels == top):
        from scipy import ndimage

        regions, count = ndimage.label(pixels, np.ones((3,) * dimensions))
        pixels = regions if count > 1 else pixels
    return pixels.reshape(-1, *pixels.shape[-2:])


def _indexed(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if (top := int(image.max())) <= image.size // 16:
        return np.array(image, np.int32, order="C"), np.arange(top + 1)
    labels = np.append(0, np.unique(image[image > 0]).astype(np.int64))
    return np.ascontiguousarray(np.searchsorted(labels, image), np.int32), labels


@jit
def _sums(image: np.ndarray, count: int) -> np.ndarray:
    """Columns of 1, x, y, z, x², xy and y², with a row a mask."""
    sums = np.zeros((count, 7))
    for z in range(image.shape[0]):
        for y in range(image.shape[1]):
            for x in range(image.shape[2]):
                if image[z, y, x] > 0:
                    terms = 1, x, y, z, x * x, x * y, y * y
                    for at in range(7):
                        sums[image[z, y, x], at] += terms[at]
    return sums


def _best_overlaps(masks: _Masks, previous: _Masks | None) -> tuple[np.ndarray, np.ndarray]:
    """For each mask, the earlier label with the highest intersection over union, and that."""
    labels, best = np.zeros(len(masks.labels), np.int64), np.zeros(len(masks.labels))
    if previous is None:
        return labels, best
    both, count = np.flatnonzero((masks.image > 0) & (previous.image > 0)), len(previous.labels)
    keys = masks.image.take(both).astype(np.int64) * count + previous.image.take(both)
    keys, shared = np.unique(keys, return_counts=True)
    now, then = np.divmod(keys, count)
    overlap = shared / (masks.sizes[now] + previous.sizes[then] - shared)
    rising = np.argsort(overlap, kind="stable")  # so that the highest is written last
    labels[now[rising]], best[now[rising]] = previous.labels[then[rising]], overlap[rising]
    return labels, best
