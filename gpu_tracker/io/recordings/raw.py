"""Frames without a header."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from .binary import read_at, unpacked
from .stacks import Reading, Stack

# GenICam's names for a stream of bits, and GigE Vision's for two pixels in three bytes.
_PACKED = {"Mono10p": (10, "<"), "Mono12p": (12, "<"), "Mono12Packed": (12, ">")}


@contextmanager
def raw_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    if reading.raw_size is None:
        raise InputError(
            f"{path} is not supported as it is. If it holds headerless frames, give --set "
            "input.raw_size=[WIDTH,HEIGHT] and input.raw_type. Otherwise convert it to TIFF."
        )
    (width, height), start = reading.raw_size, reading.raw_offset
    bits, order = _PACKED.get(reading.raw_type, (0, None))
    size = -(-width * height * bits // 8) or width * height * np.dtype(reading.raw_type).itemsize
    count, rest = divmod(max(path.stat().st_size - start, 0), size)
    doubt = (
        f"{path} has {rest:,} bytes after its last whole frame: it is cut, or input.raw_size, "
        "raw_type or raw_offset is wrong"
    )
    with path.open("rb") as file:

        def read(frame: int) -> np.ndarray:
            at, pixels = start + frame * size, width * height
            if bits:
                return unpacked(file, at, bits, pixels, order).reshape(height, width)
            return read_at(file, at, reading.raw_type, pixels).reshape(height, width)

        yield Stack(count, read, doubts=[doubt] * (rest > 0), shape=(height, width))
