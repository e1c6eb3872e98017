"""Zarr and OME-Zarr."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .arrays import among, initials, letters_of
from .stacks import Reading, Stack, array_stack


def is_zarr(path: Path) -> bool:
    return any(os.path.isfile(path / name) for name in (".zarray", ".zgroup", "zarr.json"))


@contextmanager
def zarr_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import zarr

    root: Any = zarr.open(str(path / reading.inside), mode="r")
    if isinstance(root, zarr.Array):
        stack = array_stack(root, path, reading.axes, letters_of(root))
    elif scales := dict(root.attrs.get("ome", root.attrs)).get("multiscales"):
        names = [each["name"] if isinstance(each, dict) else each for each in scales[0]["axes"]]
        finest = root[scales[0]["datasets"][0]["path"]]
        stack = array_stack(finest, path, reading.axes, initials(names))
    else:
        members = dict(root.members(max_depth=None))
        arrays = {name: each for name, each in members.items() if isinstance(each, zarr.Array)}
        stack = among(arrays, path / reading.inside, reading._replace(inside=""))
    stack.files = sorted(each for each in (path / reading.inside).rglob("*") if each.is_file())
    yield stack
