"""NorPix's SEQ: a header, and then each image followed by its time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .binary import numbers_at, read_at
from .images import decoded
from .stacks import MOSAIC, Reading, Stack, unsupported

# The header's codes of the image format.
_CHANNELS = {100: 1, 101: 1, 112: 1, 113: 1, 200: 3, 400: 3, 500: 4}
_MOSAICS, _RGB = (101, 103, 113), 400
_PICTURES = 1, 2, 102, 103, 201, 401  # PNG and JPEG
_PICTURE_MARKS = b"\xff\xd8\xff", b"\x89PN"
_HEADER, _HEADER_SINCE_5, _STAMP = 1024, 8192, 8  # bytes


@contextmanager
def seq_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, version = numbers_at(file, 0, "I24si")
        if mark != 0xFEED:
            raise unsupported(path, "a .seq file that is not NorPix's")
        facts = numbers_at(file, 548, "9Id")
        width, height, bits, _, size, layout, declared, origin, stride, rate = facts
        length, channels = path.stat().st_size, _CHANNELS.get(layout, 0)
        compressed = layout in _PICTURES or (version >= 5 and numbers_at(file, 620, "I")[0])
        if compressed:
            starts, ends = _pictures(file, length, path)
        elif channels and bits // channels in (8, 16):
            first = _HEADER_SINCE_5 if version >= 5 else _HEADER
            ends = np.arange(first + size, length + 1, stride)
            starts = ends - size
        else:
            raise unsupported(path, "a packed or YUV SEQ")
        starts, ends = starts[: declared or None], ends[: declared or None]

        def stamps() -> np.ndarray:
            stamped = ends[ends + _STAMP <= length] if compressed or stride >= size + 6 else ()
            times = np.array([numbers_at(file, at, "IHH") for at in stamped], float).reshape(-1, 3)
            return (times - times[:1]) @ (1, 1e-3, 1e-6 * (version >= 5))

        # Around a trigger the file is filled in a circle, and the oldest frame may be anywhere.
        if origin and len(times := stamps()) == len(starts) > 0:
            oldest = int(np.diff(times, prepend=times[-1]).argmin())
            starts, ends = np.roll(starts, -oldest), np.roll(ends, -oldest)

        def read(frame: int) -> np.ndarray:
            data = read_at(file, starts[frame], np.uint8, ends[frame] - starts[frame])
            if compressed:
                return decoded(data.tobytes(), f"frame {frame} of {path}")
            rows = data.view(f"<u{bits // channels // 8}").reshape(height, -1)
            pixels = rows[:, : width * channels].reshape(height, width, channels)
            if channels == 1:
                return pixels[..., 0]
            return pixels if layout == _RGB else pixels[..., 2::-1]

        stack = Stack(len(starts), read, rate if rate > 0 else None, stamps, unit=1e-3)
        stack.notes += [MOSAIC] * (layout in _MOSAICS)
        yield stack.of(declared, path)


def _pictures(file: IO[bytes], length: int, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Where each begins and ends. Before it stands a length, which counts its own four bytes."""

    def is_picture(at: int) -> bool:
        file.seek(at + 4)
        return file.read(3) in _PICTURE_MARKS

    at = next(filter(is_picture, (_HEADER, _HEADER_SINCE_5)), None)
    if at is None:
        raise unsupported(path, "a SEQ that is compressed other than by JPEG or PNG")
    spans = []
    while at is not None and at + 4 < (end := at + numbers_at(file, at, "I")[0]) <= length:
        spans.append((at + 4, end))
        # Some writers leave spare bytes after each time.
        at = next(filter(is_picture, range(end + _STAMP, end + 2 * _STAMP + 1, 4)), None)
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
    return starts, ends
