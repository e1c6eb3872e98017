"""Many frames in one array or file: arrays, `.npy` and TIFF. Each reader gives a count first."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ..errors import InputError

_SECONDS = {"s": 1, "sec": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60}


def array_frames(array: np.ndarray, name: str) -> tuple[int, Iterator[np.ndarray]]:
    if array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (3, 4)):
        return 1, iter([array])
    if array.ndim not in (3, 4):
        raise InputError(
            f"{name} has shape {array.shape}, and frames need (frames, rows, columns[, 3])"
        )
    return len(array), iter(array)


def npy_frames(path: Path, start: int = 0) -> tuple[int, Iterator[np.ndarray]]:
    def mapped() -> Any:
        try:
            return np.lib.format.open_memmap(path, mode="r")
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{path} is truncated or not a NumPy array: {error}") from None

    count, frames = array_frames(mapped(), str(path))
    if count == 1:
        return count, map(np.array, islice(frames, start, None))
    # Mapped anew for each frame, so that the pages read do not pile up in memory.
    return count, (np.array(mapped()[index]) for index in range(start, count))


def tiff_frames(path: Path, start: int = 0) -> tuple[int, Iterator[np.ndarray]]:
    """Every axis but rows, columns and colour samples is time, however it is tagged."""
    import tifffile

    with _blaming(path), tifffile.TiffFile(path) as tiff:
        layout, series = _ImageLayout(tiff.pages[0]), tiff.series[0]
        if "C" in series.axes and len(series.shape) > 3:
            raise InputError(
                f"{path} has several channels (axes {series.axes}): save the one to track alone"
            )
        pages, declared = len(tiff.pages), series.size // tiff.pages[0].size
        thumbnails = pages > 1 and tiff.pages.get(1).is_reduced
        # Past 4 GB ImageJ writes one page header, and then all frames back to back.
        offset = series.dataoffset if pages == 1 and declared > 1 else None
        dtype = np.dtype(tiff.byteorder + series.dtype.char)

    # Thumbnails between the pages are no frames, so then only counting finds the start.
    first_page = 0 if thumbnails else start // layout.frames

    def frames() -> Iterator[np.ndarray]:
        with _blaming(path), tifffile.TiffFile(path) as tiff:
            for index in range(first_page, pages if offset is None else declared):
                if offset is not None:
                    tiff.filehandle.seek(offset + index * layout.size * dtype.itemsize)
                    pixels = tiff.filehandle.read_array(dtype, layout.size)
                    yield from layout.split(pixels.reshape(layout.shape))
                elif not tiff.pages[index].is_reduced:
                    yield from layout.split(_decode_page(tiff.pages[index], path, index))
        if _ends_early(path):
            raise InputError(f"{path} is truncated or damaged after frame {pages - 1}")

    skipped = start - first_page * layout.frames
    return max(pages, declared) * layout.frames, islice(frames(), skipped, None)


def tiff_rate(path: Path) -> float | None:
    """Frames a second, where ImageJ or OME recorded an interval."""
    import tifffile

    with _blaming(path), tifffile.TiffFile(path) as tiff:
        imagej, ome = tiff.imagej_metadata or {}, tiff.ome_metadata or ""
    step, unit = (re.search(f'TimeIncrement{part}="([^"]+)"', ome) for part in ("", "Unit"))
    interval = float(step[1] if step else imagej.get("finterval", 0))
    seconds = _SECONDS.get(unit[1] if unit else imagej.get("tunit", "s"), 0) * interval
    return 1 / seconds if seconds > 0 else None


class _ImageLayout:
    def __init__(self, page: Any) -> None:
        self.shape, self.size = page.shape, page.size
        self._colour = page.axes.endswith("S") and page.shape[-1] <= 4
        # Writers store a stack of 3 or 4 grey frames as the planes of one colour page.
        self.frames = 1 if self._colour else int(np.prod(page.shape[:-2]))

    def split(self, pixels: np.ndarray) -> Iterator[np.ndarray]:
        return iter([pixels] if self._colour else pixels.reshape(-1, *pixels.shape[-2:]))


def _decode_page(page: Any, path: Path, index: int) -> np.ndarray:
    import tifffile

    codecs = tifffile.TIFF
    if page.compression in codecs.DECOMPRESSORS and page.predictor in codecs.UNPREDICTORS:
        return page.asarray()
    # OpenCV has LZW and JPEG built in, for which tifffile needs another large package.
    read, images = cv2.imreadmulti(str(path), index, 1, flags=cv2.IMREAD_UNCHANGED)
    if not read:
        raise ValueError(f"page {index} cannot be decoded")
    return images[0] if images[0].ndim == 2 else images[0][..., 2::-1]


def _ends_early(path: Path) -> bool:
    """Whether the last readable page points to another. tifffile only logs that."""
    import tifffile

    with _blaming(path), tifffile.TiffFile(path) as tiff:
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        return any(tiff.filehandle.read(tiff.tiff.offsetsize))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each codec has an error type of its own
        raise InputError(f"{path} is truncated, damaged or not a TIFF: {error}") from None
