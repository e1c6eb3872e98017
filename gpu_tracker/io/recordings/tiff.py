"""TIFF in all its dialects, through tifffile and imagecodecs, as a viewer shows it."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...errors import InputError
from ..units import micrometres_in, seconds_in
from .axes import Axes, choices, order_in, relabelled
from .binary import read_at
from .ome import Image, images_in
from .stacks import Reading, Stack, oriented

_WHITE_IS_ZERO, _PALETTE, _CMYK, _YCBCR = 0, 3, 5, 6
_ORIENTATION, _CENTIMETRE = 274, 3
_FINEST_PRINT = 1000  # pixels a centimetre; a finer resolution is a microscope's


@contextmanager
def tiff_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import tifffile

    with path.open("rb") as file:
        # For ScanImage's small files tifffile guesses where the pages are, and can lose the last.
        flags: dict[str, Any] = {} if b"+" in file.read(4) else {"is_scanimage": False}
    with ExitStack() as held:
        tiff = held.enter_context(tifffile.TiffFile(path, **flags))
        if reading.alone and (companion := _companion(tiff, path)):
            tiff = held.enter_context(tifffile.TiffFile(path, omexml=companion))
        first, images = tiff.pages.first, images_in(tiff.ome_metadata)
        if positions := _positions(tiff, images):
            stack = _of_series(tiff, positions, images, path, reading)
        else:
            _describe(stack := _of_pages(tiff, first), tiff, next(iter(images), None))
            if tiff.is_ome and stack.count > 1:
                stack.doubts.append(
                    f"the OME metadata of {path} is damaged or missing, so each page is taken for "
                    "a frame, even if it is another channel or slice"
                )
        if not tiff.is_ome or not positions:
            tiff.filehandle.seek(tiff.pages.next_page_offset)  # tifffile only logs a broken chain
            declared = (tiff.imagej_metadata or {}).get("images", 0) if not positions else 0
            stack.is_cut = any(tiff.filehandle.read(tiff.tiff.offsetsize)) or declared > stack.count
        if not positions and order_in(reading.axes) == "ZYX":  # plain pages are one volume
            planes, read = range(stack.count), stack.read
            stack.count, stack.read = 1, lambda _: np.stack(list(map(read, planes)))
        stack.shape = stack.shape or (first.imagelength, first.imagewidth)
        yield stack


def _companion(tiff: Any, path: Path) -> str:
    """OME's XML, where it is kept in a file of its own."""
    named = re.search(r'BinaryOnly[^>]* MetadataFile="([^"/\\]+\.ome)"', tiff.ome_metadata or "")
    found = named and path.with_name(named[1])
    return found.read_text("utf-8-sig") if found and found.is_file() else ""


def _positions(tiff: Any, images: list[Image]) -> list[Any]:
    """A series of pages for each, or nothing if the file is just one page after another."""
    if not tiff.flags - {"uniform"}:
        return []
    with suppress(Exception):  # metadata that tifffile cannot follow leaves the pages readable
        first, *others = series = list(tiff.series)
        if first.kind == "ome":  # tifffile passes over an image without pages
            return [
                series.pop(0) if series and series[0].name == (each.name or "") else None
                for each in images
            ] if len(images) > len(series) else series  # fmt: skip
        if first.kind not in ("generic", "uniform") and not (others and first.kind == "shaped"):
            return [each for each in series if each.shape == first.shape]
    return []


def _position(positions: list[Any], path: Path, asked: str | None) -> int | None:
    """The one that is asked for, or else the only film among single pictures."""
    if isinstance(chosen := choices(asked).get("P"), int) and chosen < len(positions):
        if positions[chosen] is None:
            raise InputError(f"{path} describes position {chosen}, but holds none of its frames")
        return chosen
    for letters in "T", "TZIQ":
        films = [at for at, each in enumerate(positions) if each and set(each.axes) & set(letters)]
        if films and chosen is None:
            return films[0] if len(films) == 1 else None
    return None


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


def _of_series(
    tiff: Any, every: list[Any], images: list[Image], path: Path, reading: Reading
) -> Stack:
    asked, notes, position = reading.axes, [], _position(every, path, reading.axes)
    if position is not None and len(every) > 1 and "P" not in choices(asked):
        asked = ",".join(filter(None, (asked, f"P={position}")))
        notes.append(f"Of the {len(every)} images in {path}, the only film is taken: P={position}.")
    series = next(filter(None, every)) if position is None else every[position]
    page = series.keyframe
    letters = series.axes.replace("R", "P") if "P" not in series.axes else series.axes
    # tifffile itself stores 3 or 4 grey frames as the planes of one colour page.
    if letters == "SYX" and ((reading.alone and series.kind == "shaped") or series.shape[0] > 4):
        letters = "QYX"
    letters = relabelled(letters, len(letters), asked)
    axes = Axes("P" + letters, (len(every), *series.shape), path, asked)
    outer = next(at for at in range(len(letters) + 1) if math.prod(series.shape[at:]) <= page.size)

    def place(plane: tuple[Any, ...]) -> tuple[Any, int]:
        position, *index = plane
        number = np.ravel_multi_index(index[:outer], series.shape[:outer]) if outer else 0
        return every[position], int(number)

    def read(plane: tuple[Any, ...]) -> np.ndarray:
        own, number = place(plane)
        if own.dataoffset is not None:  # past 4 GB, ImageJ writes only the first page's header
            dtype = np.dtype(tiff.byteorder + own.dtype.char)
            start = own.dataoffset + number * page.size * dtype.itemsize
            pixels = read_at(own.parent.filehandle, start, dtype, page.size)
        elif own[number] is None:
            raise EOFError("a page or one of its files is missing")
        else:
            pixels = _in_any_file(own[number])
        pixels = pixels.reshape(series.shape[outer:])[plane[1 + outer :]]
        return _shown(axes.picture(pixels, "YXS"), page, tiff)

    stack = Stack(axes.count, partial(axes.gathered, read=read), doubts=axes.doubts, notes=notes)
    stack.tagged = axes.tagged
    stack.shape, chosen = (page.imagelength, page.imagewidth), choices(asked).get("P")
    image = dict[Any, Image](enumerate(images)).get(chosen, next(iter(images), None))
    _describe(stack, tiff, image)
    if series.is_multifile:
        held = (
            each.parent.filehandle.path for own in every for each in own or () if each is not None
        )
        stack.files = list(map(Path, dict.fromkeys(held)))
    if axes.tagged in ("C", "Z") and "time" not in (reading.axes or ""):
        taken = f"the axis {axes.tagged} of {path} is taken for time: see input.axes"
        if not reading.alone:
            stack.doubts.append(taken)
        elif axes.tagged == "C":
            stack.notes.append(f"With so many channels, {taken}.")
    if axes.tagged != "T":
        stack.stamps, stack.fps = None, None if "T" in letters else stack.fps
    lost_file = image and not all((path.parent / name).exists() for name in image.files)
    if series.dataoffset is None and not lost_file and any(each is None for each in series):
        # The recording was stopped before its plan was through.
        lasts = (place(axes.planes(frame)[-1]) for frame in range(axes.count))
        return stack.only([own[at] is not None for own, at in lasts], path)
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


def _describe(stack: Stack, tiff: Any, image: Image | None) -> None:
    """Its rate, times and pixel size, from whichever program wrote it."""
    imagej, lsm, page = tiff.imagej_metadata or {}, tiff.lsm_metadata or {}, tiff.pages.first
    interval = float(imagej.get("finterval", 0)) * seconds_in(imagej.get("tunit", "s"))
    across, down = page.resolution  # pixels in one unit
    unit = micrometres_in(imagej.get("unit"))
    if not imagej and page.resolutionunit == _CENTIMETRE and across > _FINEST_PRINT:
        unit = micrometres_in("cm")
    stack.pixel_size = (unit / across, unit / down) if across and down else None
    stack.slice_spacing = abs(float(imagej.get("spacing", 0))) * (unit or 1)
    if lsm:
        stack.slice_spacing = 1e6 * lsm.get("VoxelSizeZ", 0)
        stack.pixel_size = 1e6 * lsm.get("VoxelSizeX", 0), 1e6 * lsm.get("VoxelSizeY", 0)
        stack.stamps = lambda: np.array(lsm.get("TimeStamps", ()), float)
    if image:
        interval, stack.stamps = image.interval or interval, image.stamps
        stack.pixel_size = image.pixel_size if image.pixel_size[0] else stack.pixel_size
        stack.slice_spacing = image.length_along("Z") or stack.slice_spacing
    stack.fps = 1 / interval if interval > 0 else None
