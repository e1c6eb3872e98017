"""Depth maps and point clouds, as the back ends take them, and the ways in which they mislead."""

from typing import Any

import numpy as np

from ..backend import Backend, on_host
from ..config.sections.frames import Depth
from ..errors import InputError, warn
from .pixels import holder_of

_NEAREST, _FARTHEST = 50, 1e6  # millimetres at which a usual point is plausible
_FEWEST, _SAMPLES = 20, 2000


def as_depth(
    image: Any, shape: tuple[int, ...], settings: Depth, name: str, backend: Backend | None = None
) -> Any:
    """(rows, columns, 1) for a map and (rows, columns, 3) for a cloud, as uint16 or float32."""
    if (holder := holder_of(image, backend)).NAME == "cuda":
        image = holder.upload(image)
        kinds = (shape, "uint16"), (shape, "float32"), ((*shape, 3), "float32")
        if (image.shape, image.dtype.name) in kinds:
            return image.reshape(*shape, -1)
    depth = on_host(image)
    if depth.dtype.kind in "uif" and depth.shape != shape and depth.shape[1:] == (3,):
        depth = _in_view(depth, shape, settings, name)
    if depth.shape not in (shape, (*shape, 1), (*shape, 3)) or depth.dtype.kind not in "uif":
        raise InputError(f"the depth of {name} has shape {depth.shape}, but the frame has {shape}")
    if depth.shape[2:] == (3,) and depth.dtype.kind == "u":
        if (depth == depth[..., :1]).all():  # a grey picture that was saved as colour
            depth = depth[..., 0]
        elif depth.itemsize == 1:
            raise _false_colour(name)
    if depth.dtype != np.uint16:
        with np.errstate(over="ignore"):
            depth = depth.astype(np.float32, copy=False)
    return depth.reshape(*shape, -1)


def check_depth(depth: np.ndarray, settings: Depth, name: str, rays_matter: bool = True) -> bool:
    """Refuse or warn. False if it has too few points to tell."""
    rows, columns = np.nonzero((depth[..., -1] > 0) & np.isfinite(depth).all(axis=2))
    if len(rows) < _FEWEST:
        return False
    pixels = np.array([columns, rows])[:, :: len(rows) // _SAMPLES + 1]
    points = depth[pixels[1], pixels[0]].astype(float)
    if depth.shape[2] == 3:
        rays, terms = points[:, :2] / points[:, 2:], np.vstack([pixels, 0 * pixels[0] + 1]).T
        missed = rays - terms @ np.linalg.lstsq(terms, rays)[0]
        if (
            np.median(np.abs(missed))
            > 0.3 * np.median(np.abs(rays - np.median(rays, axis=0))) + 1e-3
        ):
            raise _false_colour(name)
    elif settings.intrinsics is None and rays_matter:
        warn(
            "depth.intrinsics is not set, so the focal length is guessed to be the frame's width. "
            "z is right, but x3d, y3d and the flights are not: set it to [fx, fy, cx, cy]."
        )
    usual = np.median(points[:, -1]) * settings.scale
    if not _NEAREST < usual < _FARTHEST:
        hint = "For metres, set it to 1000." if usual <= _NEAREST else "For micrometres, 0.001."
        warn(
            f"the usual depth is {usual:.3g} mm, which is not plausible. depth.scale gives the "
            f"millimetres in one unit of the maps. {hint}"
        )
    return True


def intrinsics_of(settings: Depth, shape: tuple[int, ...]) -> tuple[float, ...]:
    return settings.intrinsics or (shape[1], shape[1], (shape[1] - 1) / 2, (shape[0] - 1) / 2)


def _in_view(points: np.ndarray, shape: tuple[int, ...], settings: Depth, name: str) -> np.ndarray:
    """A list with a point for every pixel, or else the map of the nearest point on each."""
    if len(points) == shape[0] * shape[1]:
        return points.reshape(*shape, 3).astype(np.float32)
    if settings.intrinsics is None:
        raise InputError(f"the cloud of {name} is a list of points, which needs depth.intrinsics")
    points = points[np.isfinite(points).all(axis=1) & (points[:, 2] > 0)]
    pixels = np.rint(
        points[:, :2] / points[:, 2:] * settings.intrinsics[:2] + settings.intrinsics[2:]
    )
    seen = ((pixels >= 0) & (pixels < shape[::-1])).all(axis=1)
    if len(points) >= _FEWEST and seen.mean() < 0.1:
        raise InputError(
            f"the cloud of {name} lies outside the frame: check depth.intrinsics, and that x "
            "points right, y down and z away from the camera"
        )
    depth = np.full(shape, np.inf, np.float32)
    np.minimum.at(depth, tuple(pixels[seen].astype(int).T[::-1]), points[seen, 2])
    depth[depth == np.inf] = 0
    return depth


def _false_colour(name: str) -> InputError:
    return InputError(
        f"the depth of {name} has three channels that are not x, y and z, as in a false-colour "
        "picture. Give --depth the maps or clouds themselves, with depth.scale for their unit."
    )
