"""TIFF in all its dialects, through tifffile and imagecodecs, as a viewer shows it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .binary import read_at
from .stacks import Axes, Reading, Stack, oriented

_SECONDS = {"s": 1, "sec": 1, "second": 1, "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3}
_SECONDS |= {
    "us": 1e-6,
    "µs": 1e-6,
    "usec": 1e-6,
    "microsecond": 1e-6,
    "\\u00b5s": 1e-6,
    "ns": 1e-9,
}
_SECONDS |= {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_WHITE_IS_ZERO, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6
_ORIENTATION = 274


@contextmanager
def tiff_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import tifffile

    with path.open("rb") as file:
        # For ScanImage's small files tifffile guesses where the pages are, and can lose the last.
        flags: dict[str, Any] = {} if b"+" in file.read(4) else {"is_scanimage": False}
    with tifffile.TiffFile(path, **flags) as tiff:
        first, described = tiff.pages.first, _described_series(tiff)
        stack = _of_series(tiff, described, path, reading) if described else _of_pages(tiff, first)
        if not tiff.is_ome or not described:
            tiff.filehandle.seek(tiff.pages.next_page_offset)  # tifffile only logs a broken chain
            declared = (tiff.imagej_metadata or {}).get("images", 0) if not described else 0
            stack.is_cut = any(tiff.filehandle.read(tiff.tiff.offsetsize)) or declared > stack.count
        stack.fps, stack.shape = _rate(tiff), (first.imagelength, first.imagewidth)
        yield stack


def _described_series(tiff: Any) -> list[Any]:
    """Those that the metadata names, unless the file is just one page after another."""
    if not tiff.flags - {"uniform"}:
        return []
    with suppress(Exception):  # metadata that tifffile cannot follow leaves the pages readable
        series = [each for each in tiff.series if each.shape == tiff.series[0].shape]
        appended = len(tiff.series) > 1 and series[0].kind == "shaped"
        if series[0].kind not in ("generic", "uniform") and not appended:
            return series
    return []


def _of_pages(tiff: Any, first: Any) -> Stack:
    tiff.pages.useframes = tiff.pages.cache = False
    numbers = [at for at in range(len(tiff.pages)) if not _page(tiff, at).is_reduced]
    numbers = numbers or list(range(len(tiff.pages)))
    planes = first.samplesperpixel if first.axes == "SYX" and first.samplesperpixel > 4 else 1

    def read(frame: int) -> np.ndarray:
        page = _page(tiff, numbers[frame // planes])
        pixels = page.asarray()
        if page.axes == "SYX":
            pixels = pixels[frame % planes] if planes > 1 else pixels.transpose(1, 2, 0)
        return _shown(pixels, page, tiff)

    return Stack(len(numbers) * planes, read)


def _page(tiff: Any, number: int) -> Any:
    return tiff.pages[number].aspage()


def _of_series(tiff: Any, every: list[Any], path: Path, reading: Reading) -> Stack:
    series, page = every[0], every[0].keyframe
    letters = series.axes.replace("R", "P") if "P" not in series.axes else series.axes
    # tifffile itself stores 3 or 4 grey frames as the planes of one colour page.
    if letters == "SYX" and ((reading.alone and series.kind == "shaped") or series.shape[0] > 4):
        letters = "QYX"
    axes = Axes("P" + letters, (len(every), *series.shape), path, reading.axes)
    outer = next(at for at in range(len(letters) + 1) if math.prod(series.shape[at:]) <= page.size)

    def read(frame: int) -> np.ndarray:
        position, *index = axes.index(frame)
        own = every[position]
        number = int(np.ravel_multi_index(index[:outer], series.shape[:outer])) if outer else 0
        if own.dataoffset is not None:  # past 4 GB, ImageJ writes only the first page's header
            dtype = np.dtype(tiff.byteorder + own.dtype.char)
            start = own.dataoffset + number * page.size * dtype.itemsize
            pixels = read_at(own.parent.filehandle, start, dtype, page.size)
        elif own[number] is None:
            raise EOFError("a page or one of its files is missing")
        else:
            pixels = _in_any_file(own[number])
        pixels = pixels.reshape(series.shape[outer:])[tuple(index[outer:])]
        return _shown(axes.picture(pixels), page, tiff)

    stack = Stack(axes.count, read)
    if series.is_multifile:
        held = (each.parent.filehandle.path for own in every for each in own if each is not None)
        stack.files = list(map(Path, dict.fromkeys(held)))
    if axes.tagged in ("C", "Z") and "time" not in (reading.axes or ""):
        taken = f"the axis {axes.tagged} of {path} is taken for time: see input.axes"
        if not reading.alone:
            stack.doubts.append(taken)
        elif axes.tagged == "C":
            stack.notes.append(f"With so many channels, {taken}.")
    if axes.tagged == "T":
        stack.stamps = lambda: _stamps(tiff, axes.index(0)[0])
    return stack


def _in_any_file(page: Any) -> np.ndarray:
    handle = page.parent.filehandle
    if not handle.closed:
        return page.asarray()
    handle.open()
    try:
        return page.asarray()
    finally:
        handle.close()


def _shown(pixels: np.ndarray, page: Any, tiff: Any) -> np.ndarray:
    """ImageJ's palettes only tint a measurement, so there the values stay."""
    meaning = None if tiff.is_imagej else page.photometric
    if meaning == _WHITE_IS_ZERO and pixels.dtype.kind in "bu":
        pixels = ~pixels if pixels.dtype == bool else (2**page.bitspersample - 1) - pixels
    elif meaning == _PALETTE and page.colormap is not None and pixels.ndim == 2:
        colours = page.colormap.T
        if pixels.itemsize == 1:
            colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
        pixels = (colours[:, 0] if (colours == colours[:, :1]).all() else colours)[
            pixels.astype(int)
        ]
    elif meaning == _CMYK and pixels.shape[2:] == (4,):
        light = np.iinfo(pixels.dtype).max - pixels
        pixels = np.rint(light[..., :3] * (light[..., 3:] / np.iinfo(pixels.dtype).max)).astype(
            pixels.dtype
        )
    elif meaning == _YCBCR and page.compression not in (6, 7) and pixels.ndim == 3:
        pixels = cv2.cvtColor(np.ascontiguousarray(pixels[..., [0, 2, 1]]), cv2.COLOR_YCrCb2RGB)
    return oriented(pixels, int(page.tags.valueof(_ORIENTATION, 1)))


def _seconds(unit: str) -> float:
    name = unit.strip().lower()
    return _SECONDS.get(name, _SECONDS.get(name.removesuffix("s"), 0))


def _rate(tiff: Any) -> float | None:
    """Where ImageJ or OME recorded an interval."""
    imagej, ome = tiff.imagej_metadata or {}, tiff.ome_metadata or ""
    step, unit = (re.search(f'TimeIncrement{part}="([^"]+)"', ome) for part in ("", "Unit"))
    interval = float(step[1] if step else imagej.get("finterval", 0))
    seconds = _seconds(unit[1] if unit else imagej.get("tunit", "s")) * interval
    return 1 / seconds if seconds > 0 else None


def _stamps(tiff: Any, position: int) -> np.ndarray:
    if tiff.is_lsm:
        return np.array((tiff.lsm_metadata or {}).get("TimeStamps", ()), float)
    images, times = re.split(r"<(?:\w+:)?Image\b", tiff.ome_metadata or "")[1:], dict[int, float]()
    for plane in re.findall(r"<(?:\w+:)?Plane\b[^>]*>", "".join(images[position : position + 1])):
        facts = dict(re.findall(r'(\w+)="([^"]*)"', plane))
        if "DeltaT" in facts:
            seconds = float(facts["DeltaT"]) * _seconds(facts.get("DeltaTUnit", "s"))
            times.setdefault(int(facts.get("TheT", 0)), seconds)
    return np.array([times[frame] for frame in sorted(times)])
