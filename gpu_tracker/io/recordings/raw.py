"""Frames without a header."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from .binary import read_at
from .stacks import Reading, Stack


@contextmanager
def raw_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    if reading.raw_size is None:
        raise InputError(
            f"{path} is not supported as it is. If it holds headerless frames, give --set "
            "input.raw_size=[WIDTH,HEIGHT] and input.raw_type. Otherwise convert it to TIFF."
        )
    (width, height), dtype = reading.raw_size, np.dtype(reading.raw_type)
    size, start = width * height * dtype.itemsize, reading.raw_offset
    count, rest = divmod(max(path.stat().st_size - start, 0), size)
    doubt = (
        f"{path} has {rest:,} bytes after its last whole frame: it is cut, or input.raw_size, "
        "raw_type or raw_offset is wrong"
    )
    with path.open("rb") as file:

        def read(frame: int) -> np.ndarray:
            return read_at(file, start + frame * size, dtype, width * height).reshape(height, width)

        yield Stack(count, read, doubts=[doubt] * (rest > 0), shape=(height, width))
