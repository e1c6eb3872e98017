"""Depth maps and per-pixel point clouds, as the few points that they hold."""

from typing import Any, NamedTuple

import numpy as np

from .config.kiln import Depth
from .errors import InputError
from .pixels import on_host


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
    flat = np.flatnonzero((depth if depth.ndim == 2 else depth[..., 2]) > 0)
    values = depth.reshape(shape[0] * shape[1], -1).take(flat, axis=0) * settings.scale
    if depth.dtype.kind == "f":
        finite = np.isfinite(values).all(axis=1)
        flat, values = flat[finite], values[finite].astype(float)
    y, x = np.divmod(flat.astype(np.int32), np.int32(shape[1]))
    if depth.ndim == 2:
        fx, fy, cx, cy = intrinsics_of(settings, shape)
        z = values[:, 0]
        values = np.array([(x - cx) / fx * z, (y - cy) / fy * z, z]).T
    return Cloud(np.array([x, y]).T, values)


def intrinsics_of(settings: Depth, shape: tuple[int, ...]) -> tuple[float, ...]:
    return settings.intrinsics or (shape[1], shape[1], (shape[1] - 1) / 2, (shape[0] - 1) / 2)
