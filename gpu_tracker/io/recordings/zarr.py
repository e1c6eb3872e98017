"""Zarr and OME-Zarr."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..units import micrometres_in, seconds_in
from .arrays import among, labels_in
from .stacks import Reading, Stack, array_stack


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in (".zarray", ".zgroup", "zarr.json"))


@contextmanager
def zarr_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import zarr

    folder = path / reading.inside
    root: Any = zarr.open(str(folder), mode="r")
    if isinstance(root, zarr.Array):
        stack = _described(root, str(path), reading.axes)
    elif _pyramids(root):
        stack = _of_pyramid(root, path, reading.axes)
    else:
        members = dict(root.members(max_depth=None))
        # Bio-Formats puts each position's pyramid in a group of its own.
        images = [name for name in members if _pyramids(members[name]) and "labels/" not in name]
        arrays = {name: each for name, each in members.items() if isinstance(each, zarr.Array)}
        if len(images) == 1:
            stack = _of_pyramid(members[images[0]], path, reading.axes)
        else:
            stack = among(arrays, folder, reading._replace(inside=""), _described)
    stack.files = sorted(each for each in folder.rglob("*") if each.is_file())
    yield stack


def _described(array: Any, name: str, asked: str | None) -> Stack:
    names = getattr(array.metadata, "dimension_names", None) or ()
    labels = labels_in(array.attrs) or [each or "" for each in names]
    return array_stack(array, name, asked, labels).until_blank(name)


def _pyramids(group: Any) -> list[Any]:
    return dict(group.attrs.get("ome", group.attrs)).get("multiscales", [])


def _of_pyramid(group: Any, path: Path, asked: str | None) -> Stack:
    """OME-Zarr's finest level. Before version 0.3 it names no axes, and before 0.4 no units."""
    pyramid = _pyramids(group)[0]
    finest, labels = pyramid["datasets"][0], labels_in(pyramid) or list("tczyx")
    array = group[finest["path"]]
    stack = array_stack(array, path, asked, labels[-array.ndim :])
    axes = [each if isinstance(each, dict) else {} for each in pyramid.get("axes", ())]
    steps = np.ones(len(axes))
    for level in finest, pyramid:
        for change in level.get("coordinateTransformations", ()):
            steps = steps * change.get("scale", 1)
    units = {
        each.get("name"): (step, each.get("unit")) for each, step in zip(axes, steps, strict=True)
    }
    if axes and stack.time_axis is not None:
        interval = steps[stack.time_axis] * seconds_in(axes[stack.time_axis].get("unit"))
        stack.fps = float(1 / interval) if interval > 0 else None
    sides = (units.get(axis, (0, "")) for axis in "xyz")
    width, height, stack.slice_spacing = (step * micrometres_in(unit) for step, unit in sides)
    stack.pixel_size = width, height
    return stack.until_blank(path)
