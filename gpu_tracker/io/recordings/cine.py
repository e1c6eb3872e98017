"""Phantom's Cine."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .binary import numbers_at, read_at, unpacked
from .stacks import MOSAIC, Reading, Stack, unsupported

_PACKED = {256: 10, 1024: 12}  # Cine's codes, and the bits of a pixel
_TIME_BLOCK = 1002


@contextmanager
def cine_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, compression, *_, count, header, start, listing = numbers_at(file, 0, "2s3HiIiI3I")
        if mark != b"CI":
            raise ValueError("it does not begin as a Cine does")
        _, width, height, _, bits, packing = numbers_at(file, header, "IiiHHI")
        if compression == 1 or (packing and packing not in _PACKED):
            raise unsupported(path, "a compressed Cine")
        (length,) = numbers_at(file, start + 142, "H")
        file.seek(start)
        setup = file.read(length).ljust(900, b"\0")
        mirrored, flipped, _, rate = struct.unpack_from("<4I", setup, 756)
        (turn,), places = struct.unpack_from("<i", setup, 884), read_at(file, listing, "<i8", count)

        def read(frame: int) -> np.ndarray:
            at = int(places[frame]) + numbers_at(file, int(places[frame]), "I")[0]
            pixels: np.ndarray
            if packing:
                pixels = unpacked(file, at, _PACKED[packing], width * height).reshape(height, width)
            else:  # rows from the bottom, and blue first
                colours, dtype = 3 if bits in (24, 48) else 1, "u1" if bits in (8, 24) else "<u2"
                pixels = read_at(file, at, dtype, width * height * colours).reshape(
                    height, width, -1
                )
                pixels = pixels[::-1, :, ::-1] if colours == 3 else pixels[::-1, :, 0]
            return np.rot90(pixels[:: -1 if flipped else 1, :: -1 if mirrored else 1], turn // 90)

        def stamps() -> np.ndarray:
            at = start + length
            while at + 8 <= listing:
                size, kind = numbers_at(file, at, "IH")
                if kind == _TIME_BLOCK and size >= 8 + 8 * count:
                    times = read_at(file, at + 8, "<i8", count)
                    return (times - times[:1]) / 2**32
                at += max(size, 8)
            return np.empty(0)

        yield Stack(count, read, rate or None, stamps, note=MOSAIC * (compression == 2))
