"""Point clouds in PLY files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from .stacks import Reading, Stack


@contextmanager
def cloud_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    yield Stack(1, lambda _: read_cloud(path))


def read_cloud(path: Path) -> np.ndarray:
    """(n, 3), in the file's own order."""
    from trimesh.exchange.ply import load_ply

    try:
        with path.open("rb") as file:
            points = load_ply(file, fix_texture=False, skip_materials=True).get("vertices", ())
    except Exception as error:  # it fails in many ways on a bad file
        raise InputError(f"{path} is truncated, damaged or no PLY cloud: {error}") from None
    return np.asarray(points, np.float32).reshape(-1, 3)
