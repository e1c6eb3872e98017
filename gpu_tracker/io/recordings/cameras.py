"""High-speed cameras' own files: Phantom's Cine, NorPix's SEQ and Photron's MRAW."""

import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ...errors import InputError
from .arrays import read_at
from .stacks import Reading, Stack

_PACKED = {256: 10, 1024: 12}  # Cine's codes, and the bits of a pixel
_MOSAIC = "The frames are a raw colour mosaic. For their colours, set input.bayer."
_TIME_BLOCK = 1002
_SEQ_CHANNELS = {100: 1, 101: 1, 200: 3, 400: 3, 500: 4}  # grey, Bayer, BGR, RGB and BGRx


@contextmanager
def cine_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, compression, *_, count, header, start, listing = _numbers(file, 0, "2s3HiIiI3I")
        if mark != b"CI":
            raise ValueError("it does not begin as a Cine does")
        _, width, height, _, bits, packing = _numbers(file, header, "IiiHHI")
        if compression == 1 or (packing and packing not in _PACKED):
            raise _unsupported(path, "a compressed Cine")
        (length,) = _numbers(file, start + 142, "H")
        file.seek(start)
        setup = file.read(length).ljust(900, b"\0")
        mirrored, flipped, _, rate = struct.unpack_from("<4I", setup, 756)
        (turn,), places = struct.unpack_from("<i", setup, 884), read_at(file, listing, "<i8", count)

        def read(frame: int) -> np.ndarray:
            at = int(places[frame]) + _numbers(file, int(places[frame]), "I")[0]
            pixels: np.ndarray
            if packing:
                pixels = _unpacked(file, at, _PACKED[packing], width * height).reshape(
                    height, width
                )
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
                size, kind = _numbers(file, at, "IH")
                if kind == _TIME_BLOCK and size >= 8 + 8 * count:
                    times = read_at(file, at + 8, "<i8", count)
                    return (times - times[:1]) / 2**32
                at += max(size, 8)
            return np.empty(0)

        yield Stack(count, read, rate or None, stamps, note=_MOSAIC * (compression == 2))


@contextmanager
def seq_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, version = _numbers(file, 0, "I24si")
        if mark != 0xFEED:
            raise _unsupported(path, "a .seq file that is not NorPix's")
        width, height, bits, _, size, layout, declared, _, stride, rate = _numbers(file, 548, "9Id")
        channels, start = _SEQ_CHANNELS.get(layout, 0), 8192 if version >= 5 else 1024
        if (
            not channels
            or bits // channels not in (8, 16)
            or (version >= 5 and _numbers(file, 620, "I")[0])
        ):
            raise _unsupported(path, "a compressed or packed SEQ")
        count, dtype = (
            (path.stat().st_size - start + stride - size) // stride,
            f"<u{bits // channels // 8}",
        )

        def read(frame: int) -> np.ndarray:
            rows = read_at(file, start + frame * stride, dtype, size * 8 * channels // bits)
            pixels = rows.reshape(height, -1)[:, : width * channels].reshape(
                height, width, channels
            )
            return (
                pixels[..., 0] if channels == 1 else pixels if layout == 400 else pixels[..., 2::-1]
            )

        def stamps() -> np.ndarray:
            stamped = (
                (path.stat().st_size - start + stride - size - 8) // stride
                if stride >= size + 6
                else 0
            )
            times = np.array(
                [_numbers(file, start + at * stride + size, "IHH") for at in range(stamped)], float
            ).reshape(-1, 3)
            return (times - times[:1]) @ (1, 1e-3, 1e-6 * (version >= 5))

        count = min(count, declared or count)
        doubts = [f"{path} ends after {count} frames, though its header says {declared}"]
        yield Stack(
            count,
            read,
            rate if rate > 0 else None,
            stamps,
            1e-3,
            doubts=doubts * (declared > count),
            note=_MOSAIC * (layout == 101),
        )


@contextmanager
def mraw_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    beside = {
        each.suffix.lower(): each
        for each in path.parent.iterdir()
        if each.stem.lower() == path.stem.lower()
    }
    header = beside.get(".cihx") or beside.get(".cih")
    if header is None or ".mraw" not in beside:
        raise InputError(f"{path} needs both a .cihx or .cih header and an .mraw file of its name")
    text = header.read_bytes().decode("latin-1")

    def fact(line: str, *elements: str) -> float:
        nested = ".*?".join(f"<{each}>" for each in elements)
        found = re.search(rf"(?ms)(?:^{re.escape(line)}\s*:|{nested})\s*([\d.]+)", text)
        if found is None:
            raise ValueError(f"its header has no {line}")
        return float(found[1])

    width, height = (
        int(fact(f"Image {side}", "imageDataInfo", side.lower())) for side in ("Width", "Height")
    )
    bits = int(fact("Color Bit", "imageDataInfo", "colorInfo", "bit"))
    shape = (height, width, 3) if bits > 16 else (height, width)
    depth, size = bits // (3 if bits > 16 else 1), int(np.prod(shape))
    with beside[".mraw"].open("rb") as file:

        def read(frame: int) -> np.ndarray:
            at = frame * size * depth // 8
            packed = depth % 8
            return (
                _unpacked(file, at, depth, size)
                if packed
                else read_at(file, at, f"<u{depth // 8}", size)
            ).reshape(shape)

        count, rate = (
            fact("Total Frame", "frameInfo", "totalFrame"),
            fact("Record Rate(fps)", "recordRate"),
        )
        yield Stack(int(count), read, rate or None, files=[header, beside[".mraw"]])


def _numbers(file: IO[bytes], offset: int, layout: str) -> tuple:
    file.seek(offset)
    return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))


def _unpacked(file: IO[bytes], offset: int, bits: int, count: int) -> np.ndarray:
    """Highest bits first."""
    from imagecodecs import packints_decode

    packed = read_at(file, offset, np.uint8, -(-count * bits // 8))
    return np.asarray(packints_decode(packed.tobytes(), np.uint16, bits))[:count]


def _unsupported(path: Path, what: str) -> InputError:
    return InputError(f"{path} is {what}, which is not supported: export it as a TIFF stack")
