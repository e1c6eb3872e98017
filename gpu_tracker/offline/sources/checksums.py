"""Quick checks that frames and files are the ones seen before. They guard against mistakes only."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...backend import on_host
from ...compiled import jit_no_alloc
from ...io.recordings.frames import Frame, Mark

_SAMPLED_FILES, _SAMPLED_BYTES = 16, 1 << 16


def with_checksums(frames: Iterator[Frame]) -> Iterator[Frame]:
    return (frame._replace(checksum=frame_checksum(frame)) for frame in frames)


def frame_checksum(frame: Frame) -> int:
    checksum = 0
    for image in (frame.pixels, frame.depth) if frame.depth is not None else (frame.pixels,):
        pixels = np.require(on_host(image), requirements=("C", "W"))
        if pixels.dtype.kind in "buif":  # anything else is refused by the detector, in better words
            data = pixels.reshape(-1).view(np.uint8)
            whole = len(data) // 4 * 4
            total = int(_weighted_sum(data[:whole].view(np.uint32)))
            checksum = zlib.crc32(data[whole:].tobytes(), chained(checksum, len(data), total))
    return checksum


def chained(checksum: int, *numbers: int) -> int:
    return zlib.crc32(_packed(*numbers), checksum)


def _packed(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}Q", *numbers)


class Stretch(NamedTuple):
    """What a checkpoint needs to know of consecutive frames."""

    before: Mark | None
    last: Mark
    numbers: bytes
    """Each frame's tick and checksum, as `chained` packs them."""

    @classmethod
    def of(cls, marks: Sequence[Mark], before: Mark | None = None) -> "Stretch":
        numbers = (_packed(mark.tick, mark.checksum) for mark in marks)
        return cls(before, marks[-1], b"".join(numbers))


def file_checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def fingerprint(files: Sequence[Path]) -> dict[str, int]:
    """Of the files' sizes with both ends of a few, and apart from that of their times."""
    content = times = 0
    for number, path in enumerate(files):
        facts = path.stat()
        content, times = chained(content, facts.st_size), chained(times, abs(facts.st_mtime_ns))
        if number % (len(files) // _SAMPLED_FILES + 1) == 0 or number == len(files) - 1:
            with path.open("rb") as file:
                content = zlib.crc32(file.read(_SAMPLED_BYTES), content)
                file.seek(max(facts.st_size - _SAMPLED_BYTES, 0))
                content = zlib.crc32(file.read(), content)
    return {"content": content, "times": times}


@jit_no_alloc
def _weighted_sum(words: np.ndarray) -> int:
    """Several times as fast as a CRC, which would cost as much as detection."""
    total = np.uint64(0)
    for index in range(len(words)):
        total += np.uint64(words[index]) * np.uint64(np.uint32(index * 2654435761) | np.uint32(1))
    return int(total >> np.uint64(1) ^ total & np.uint64(1))
