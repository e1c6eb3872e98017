"""Nikon's ND2, through the nd2 package."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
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

        def record(plane: tuple[Any, ...]) -> int:
            return int(np.ravel_multi_index(plane[:loops], shape[:loops])) if loops else 0

        def read(plane: tuple[Any, ...]) -> np.ndarray:
            pixels = np.array(file.read_frame(record(plane))).reshape(shape[loops:])
            _release_pages(file)
            pixels = axes.picture(pixels[plane[loops:]], "YXS")
            return (
                pixels[..., ::-1] if "S" in letters and not file.is_legacy else pixels
            )  # from BGR

        def stamps() -> np.ndarray:
            events = (event for event in file.events() if "Index" in event)
            times = {event["Index"]: event.get("Time [s]", np.nan) for event in events}
            return np.array([times.get(each, np.nan) for each in records], float)

        records, sides = [record(axes.planes(at)[-1]) for at in range(axes.count)], _voxel(file)
        stack = Stack(axes.count, partial(axes.gathered, read=read), doubts=axes.doubts)
        stack.pixel_size, stack.slice_spacing, stack.tagged = sides[:2], sides[2], axes.tagged
        if axes.tagged == "T":
            stack.stamps, stack.fps = stamps, _planned_rate(file)
        written = getattr(file._rdr, "_frame_offsets", range(file.attributes.sequenceCount))
        yield stack.only([each in written for each in records], path)


def _planned_rate(file: Any) -> float | None:
    periods = [each.parameters.periodMs for each in file.experiment if each.type == "TimeLoop"]
    return 1000 / periods[0] if periods and periods[0] > 0 else None


def _voxel(file: Any) -> tuple[float, float, float]:
    """Its sides, or 0. Without a calibration the library says 1."""
    with suppress(AttributeError, IndexError, KeyError, TypeError):  # it has no such metadata
        volume = file.metadata.channels[0].volume
        (x, y, z), is_known = volume.axesCalibration, volume.axesCalibrated
        return x * is_known[0], y * is_known[0], z * is_known[2]
    return 0, 0, 0


def _release_pages(file: Any) -> None:
    """The library maps the whole file."""
    import mmap

    mapped = getattr(getattr(file, "_rdr", None), "_mmap", None)
    if mapped is not None and hasattr(mmap, "MADV_DONTNEED"):
        mapped.madvise(mmap.MADV_DONTNEED)
