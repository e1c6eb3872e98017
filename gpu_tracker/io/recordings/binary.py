"""Numbers and pixels at a place in a file."""

import struct
from typing import IO, Any

import numpy as np


def read_at(file: Any, offset: int, dtype: Any, count: int) -> np.ndarray:
    values = np.empty(count, dtype)
    file.seek(offset)
    if file.readinto(values.view(np.uint8).data) < values.nbytes:
        raise EOFError("it ends there")
    return values


def numbers_at(file: IO[bytes], offset: int, layout: str) -> tuple:
    file.seek(offset)
    return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))


def unpacked(file: IO[bytes], offset: int, bits: int, count: int, order: Any = None) -> np.ndarray:
    """The `order` is imagecodecs': highest bits first, `<` for GenICam's or `>` for GigE's."""
    from imagecodecs import packints_decode

    packed = read_at(file, offset, np.uint8, -(-count * bits // 8))
    return np.asarray(packints_decode(packed.tobytes(), np.uint16, bits, bitorder=order))[:count]
