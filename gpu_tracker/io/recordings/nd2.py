"""Nikon's ND2, through the nd2 package."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from .axes import Axes
from .stacks import Reading, Stack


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
            pixels = np.array(file.read_frame(records[frame])).reshape(shape[loops:])
            _release_pages(file)
            pixels = axes.picture(pixels[axes.index(frame)[loops:]])
            return (
                pixels[..., ::-1] if "S" in letters and not file.is_legacy else pixels
            )  # from BGR

        def stamps() -> np.ndarray:
            events = (event for event in file.events() if "Index" in event)
            times = {event["Index"]: event.get("Time [s]", np.nan) for event in events}
            return np.array([times.get(each, np.nan) for each in records], float)

        records = list(map(record, range(axes.count)))
        stack = Stack(axes.count, read, pixel_size=_pixel_size(file), doubts=axes.doubts)
        if axes.tagged == "T":
            stack.stamps, stack.fps = stamps, _planned_rate(file)
        written = getattr(file._rdr, "_frame_offsets", range(file.attributes.sequenceCount))
        yield stack.only([each in written for each in records], path)


def _planned_rate(file: Any) -> float | None:
    periods = [each.parameters.periodMs for each in file.experiment if each.type == "TimeLoop"]
    return 1000 / periods[0] if periods and periods[0] > 0 else None


def _pixel_size(file: Any) -> tuple[float, float] | None:
    """Without a calibration the library says 1."""
    with suppress(AttributeError, IndexError, KeyError, TypeError):  # it has no such metadata
        volume = file.metadata.channels[0].volume
        if volume.axesCalibrated[0]:
            return volume.axesCalibration[:2]
    return None


def _release_pages(file: Any) -> None:
    """The library maps the whole file."""
    import mmap

    mapped = getattr(getattr(file, "_rdr", None), "_mmap", None)
    if mapped is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapped.madvise(mmap.MADV_DONTNEED)
