"""Phantom's Cine."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .binary import numbers_at, read_at, unpacked
from .stacks import MOSAIC, Reading, Stack, unsupported

_PACKED = {256: 10, 1024: 12}  # the header's codes, and the bits of a pixel
_JPEG, _RAW_COLOUR = 1, 2
_TIME_BLOCK = 1002
# Places in the camera's setup, which is shorter in older files.
_LENGTH, _FLIPS, _RATE, _ROTATION, _RATE_CHANGES, _DECIMATION = 142, 756, 768, 884, 1048, 1556


@contextmanager
def cine_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, kind, *_, count, header, start, listing = numbers_at(file, 0, "2s3HiIiI3I")
        if mark != b"CI":
            raise ValueError("it does not begin as a Cine does")
        _, width, height, _, bits, packing = numbers_at(file, header, "IiiHHI")
        if kind == _JPEG or (packing and packing not in _PACKED):
            raise unsupported(path, "a compressed Cine")
        (length,) = numbers_at(file, start + _LENGTH, "H")
        file.seek(start)
        setup = file.read(length).ljust(_DECIMATION + 4, b"\0")
        mirrored, flipped, rate, turn, rate_changes, decimation = (
            struct.unpack_from("<i", setup, at)[0]
            for at in (_FLIPS, _FLIPS + 4, _RATE, _ROTATION, _RATE_CHANGES, _DECIMATION)
        )
        places, light = read_at(file, listing, "<i8", count), _light_of_codes()

        def read(frame: int) -> np.ndarray:
            at = int(places[frame]) + numbers_at(file, int(places[frame]), "I")[0]
            if packing:
                pixels = unpacked(file, at, _PACKED[packing], width * height).reshape(height, width)
                pixels = light[pixels] if _PACKED[packing] == 10 else pixels
            else:  # rows from the bottom, and blue first
                colours, dtype = 3 if bits in (24, 48) else 1, "u1" if bits in (8, 24) else "<u2"
                rows = read_at(file, at, dtype, width * height * colours).reshape(height, width, -1)
                pixels = rows[::-1, :, ::-1] if colours == 3 else rows[::-1, :, 0]
            return np.rot90(pixels[:: -1 if flipped else 1, :: -1 if mirrored else 1], turn // 90)

        stack = Stack(count, read, rate / max(decimation, 1) or None, shape=(height, width))
        stack.notes += [MOSAIC] * (kind == _RAW_COLOUR)
        if len(times := _stamps(file, start + length, listing, count)):
            stack.stamps = lambda: times
        elif rate_changes:
            stack.doubts.append(f"{path} changes its rate and has no timestamps: times are wrong")
        yield stack


def _stamps(file: IO[bytes], at: int, end: int, count: int) -> np.ndarray:
    """From among the tagged blocks."""
    while at + 8 <= end:
        size, tag = numbers_at(file, at, "IH")
        if tag == _TIME_BLOCK and size >= 8 + 8 * count:
            times = read_at(file, at + 8, "<i8", count)
            return (times - times[:1]) / 2**32
        at += max(size, 8)
    return np.empty(0)


def _light_of_codes() -> np.ndarray:
    """Ten packed bits follow BT.709's curve from code 64 to 1014, for levels from 64 to 4064."""
    signal = (np.arange(1024) - 64) / 950
    light = np.where(signal < 0.081, signal / 4.5, ((signal + 0.099) / 1.099) ** (1 / 0.45))
    return np.rint(64 + 4000 * light).clip(max=4095).astype(np.uint16)
