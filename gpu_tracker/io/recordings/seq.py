"""NorPix's SEQ."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .binary import numbers_at, read_at
from .stacks import MOSAIC, Reading, Stack, unsupported

_SEQ_CHANNELS = {100: 1, 101: 1, 200: 3, 400: 3, 500: 4}  # grey, Bayer, BGR, RGB and BGRx


@contextmanager
def seq_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with path.open("rb") as file:
        mark, _, version = numbers_at(file, 0, "I24si")
        if mark != 0xFEED:
            raise unsupported(path, "a .seq file that is not NorPix's")
        width, height, bits, _, size, layout, declared, _, stride, rate = numbers_at(
            file, 548, "9Id"
        )
        channels, start = _SEQ_CHANNELS.get(layout, 0), 8192 if version >= 5 else 1024
        if (
            not channels
            or bits // channels not in (8, 16)
            or (version >= 5 and numbers_at(file, 620, "I")[0])
        ):
            raise unsupported(path, "a compressed or packed SEQ")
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
                [numbers_at(file, start + at * stride + size, "IHH") for at in range(stamped)],
                float,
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
            note=MOSAIC * (layout == 101),
        )
