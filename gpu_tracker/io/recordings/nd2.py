"""Nikon's ND2, through the nd2 package."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .stacks import Axes, Reading, Stack


@contextmanager
def nd2_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import nd2

    with nd2.ND2File(path) as file:
        letters, shape = "".join(file.sizes), tuple(file.sizes.values())
        axes, loops = Axes(letters, shape, path, reading.axes), len(letters.rstrip("CYXS"))

        def record(frame: int) -> int:
            return (
                int(np.ravel_multi_index(axes.index(frame)[:loops], shape[:loops])) if loops else 0
            )

        def read(frame: int) -> np.ndarray:
            pixels = np.array(file.read_frame(record(frame))).reshape(shape[loops:])
            _release_pages(file)
            return axes.picture(pixels[axes.index(frame)[loops:]])

        def stamps() -> np.ndarray:
            times = [event.get("Time [s]", np.nan) for event in file.events() if "Index" in event]
            return np.array([times[record(frame)] for frame in range(axes.count)] if times else [])

        yield Stack(axes.count, read, stamps=stamps if axes.tagged == "T" else None)


def _release_pages(file: Any) -> None:
    """The library maps the whole file."""
    import mmap

    mapped = getattr(getattr(file, "_rdr", None), "_mmap", None)
    if mapped is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapped.madvise(mmap.MADV_DONTNEED)
