"""Depth maps and per-pixel point clouds, as the few points that they hold."""

from typing import Any, NamedTuple

import numpy as np

from ..config.kiln import Depth
from ..errors import InputError
from ..support.compiled import jit, on_host, simd

_COMPILED_TYPES = tuple(map(np.dtype, (np.uint16, np.float32, np.float64)))


class Cloud(NamedTuple):
    pixels: np.ndarray
    """(n, 2): x and y."""
    points: np.ndarray
    """(n, 3), in millimetres."""


def as_depth(image: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    depth = on_host(image)
    if depth.shape not in (shape, (*shape, 3)) or depth.dtype.kind not in "uif":
        raise InputError(f"the depth of {name} has shape {depth.shape}, but the frame has {shape}")
    return depth


def as_cloud(image: Any, shape: tuple[int, ...], settings: Depth, name: str) -> Cloud:
    """Zero, negative and non-finite depths are holes."""
    depth = as_depth(image, shape, name)
    if depth.dtype not in _COMPILED_TYPES:
        depth = depth.astype(np.float64)
    layers, flat = (
        depth.size // (shape[0] * shape[1]),
        np.require(depth, None, ("C", "W")).reshape(-1),
    )
    present = (
        _positive(flat)
        if layers == 1 and len(flat) >= simd.LANES
        else np.flatnonzero(flat[layers - 1 :: layers] > 0)
    )
    camera = tuple(map(float, intrinsics_of(settings, shape)))
    return Cloud(*_points(flat, layers, present, shape[1], float(settings.scale), camera))


@jit
def _positive(values: np.ndarray) -> np.ndarray:
    found, count = np.empty(len(values), np.int64), 0
    for first in range(0, len(values), simd.LANES):
        at = min(first, len(values) - simd.LANES)
        word = simd.bits(simd.load(values, at) > 0) & -1 << first - at
        while word:
            found[count], count, word = at + simd.trailing_zeros(word), count + 1, word & word - 1
    return found[:count]


@jit
def _points(
    values: np.ndarray, layers: int, present: np.ndarray, width: int, scale: float, camera: Any
) -> tuple[np.ndarray, np.ndarray]:
    (fx, fy, cx, cy), count = camera, 0
    pixels, points = np.empty((len(present), 2), np.int32), np.empty((len(present), 3))
    for pixel in present:
        row, column = divmod(np.uint32(pixel), np.uint32(width))
        z = values[layers * pixel + layers - 1] * scale
        x = (column - cx) / fx * z if layers == 1 else values[3 * pixel] * scale
        y = (row - cy) / fy * z if layers == 1 else values[3 * pixel + 1] * scale
        pixels[count, 0], pixels[count, 1] = column, row
        points[count, 0], points[count, 1], points[count, 2] = x, y, z
        count += np.isfinite(x + y + z)
    return pixels[:count], points[:count]


def intrinsics_of(settings: Depth, shape: tuple[int, ...]) -> tuple[float, ...]:
    return settings.intrinsics or (shape[1], shape[1], (shape[1] - 1) / 2, (shape[0] - 1) / 2)
