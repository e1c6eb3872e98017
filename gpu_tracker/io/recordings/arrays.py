"""Frames in NumPy's files, HDF5, Zarr, Nikon's ND2 and headerless raw files, one at a time."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError
from .stacks import Axes, Reading, Stack, array_stack


@contextmanager
def npy_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    with path.open("rb") as file:
        yield array_stack(_Npy(file, path), path, reading.axes)


@contextmanager
def npz_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: _Npy(archive.open(name), path) for name in names}
        yield _among(arrays, path, reading, inside)


class _Npy:
    """Read and not mapped, so that pages do not pile up in memory."""

    def __init__(self, file: IO[bytes], path: Path) -> None:
        formats, self._file, self._path = np.lib.format, file, path
        first = formats.read_magic(file)[0] == 1
        header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
        (self.shape, self._by_column, self.dtype), self._start = header(file), file.tell()
        self._whole: np.ndarray | None = None

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        if self._by_column or isinstance(index[0], slice):
            if self._whole is None:
                order: Any = "F" if self._by_column else "C"
                self._whole = self._read(0, self.shape).reshape(self.shape, order=order)
            return self._whole[index].copy()
        return self._read(index[0], self.shape[1:]).reshape(self.shape[1:])[index[1:]]

    def _read(self, number: int, shape: tuple[int, ...]) -> np.ndarray:
        if self.dtype.hasobject:
            raise InputError(f"{self._path} holds Python objects, and no frames")
        size = math.prod(shape) * self.dtype.itemsize
        return read_at(self._file, self._start + number * size, self.dtype, math.prod(shape))


def read_at(file: Any, offset: int, dtype: Any, count: int) -> np.ndarray:
    values = np.empty(count, dtype)
    file.seek(offset)
    if file.readinto(values.view(np.uint8).data) < values.nbytes:
        raise EOFError("it ends there")
    return values


@contextmanager
def hdf5_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    import h5py

    # Room for the chunks that one frame lies in, where they span many frames.
    with h5py.File(path, "r", rdcc_nbytes=256 << 20, rdcc_w0=1.0) as file:
        found: dict[str, Any] = {}
        file.visititems(lambda name, each: found.update({name: each}))
        arrays = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        yield _among(arrays, path, reading, inside)


@contextmanager
def zarr_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    import zarr

    root: Any = zarr.open(str(path / inside), mode="r")
    if isinstance(root, zarr.Array):
        stack = array_stack(root, path, reading.axes, _letters(root))
    elif scales := dict(root.attrs.get("ome", root.attrs)).get("multiscales"):
        names = [each["name"] if isinstance(each, dict) else each for each in scales[0]["axes"]]
        finest = root[scales[0]["datasets"][0]["path"]]
        stack = array_stack(finest, path, reading.axes, _initials(names))
    else:
        members = dict(root.members(max_depth=None))
        arrays = {name: each for name, each in members.items() if isinstance(each, zarr.Array)}
        stack = _among(arrays, path / inside, reading, "")
    stack.files = sorted(each for each in (path / inside).rglob("*") if each.is_file())
    yield stack


def _among(arrays: Mapping[str, Any], path: Path, reading: Reading, inside: str) -> Stack:
    """The one that is named, the only stack, or else pictures of one size that are numbered."""
    within = {
        name: array
        for name, array in arrays.items()
        if len(array.shape or ()) > 1 and (not inside or f"{name}/".startswith(f"{inside}/"))
    }
    stacks = [name for name, array in within.items() if len(array.shape) > 2] or list(within)
    if len(stacks) == 1:
        array = within[stacks[0]]
        return array_stack(array, f"{path}:/{stacks[0]}", reading.axes, _letters(array))
    forms = {(re.sub(r"\d+", "", name), within[name].shape) for name in stacks}
    if len(forms) == 1 and array_stack(within[stacks[0]], path, reading.axes).count == 1:
        stacks.sort(key=lambda name: [int(digits) for digits in re.findall(r"\d+", name)])
        return Stack(len(stacks), lambda at: array_stack(within[stacks[at]], path).read(0))
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8])
    raise InputError(f"{path} holds {listed or 'no array'}. Name the frames as {path}:/NAME.")


def _letters(array: Any) -> str:
    attributes = dict(getattr(array, "attrs", {}))
    names = attributes.get("_ARRAY_DIMENSIONS", attributes.get("DIMENSION_LABELS"))
    names = attributes.get("axes") if names is None else names
    if names is None:
        names = getattr(getattr(array, "metadata", None), "dimension_names", None) or ()
    return _initials(names.decode() if isinstance(names, bytes) else names)


def _initials(names: Any) -> str:
    spelled = (each.decode() if isinstance(each, bytes) else str(each) for each in names)
    letters = "".join(each[:1].upper() for each in spelled)
    return letters.replace("F", "T").replace("YXC", "YXS")


@contextmanager
def nd2_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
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


@contextmanager
def raw_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    if reading.raw_size is None:
        raise InputError(
            f"{path} is not supported as it is. If it holds headerless frames, give --set "
            "input.raw_size=[WIDTH,HEIGHT] and input.raw_type. Otherwise convert it to TIFF."
        )
    (width, height), dtype = reading.raw_size, np.dtype(reading.raw_type)
    size, start = width * height * dtype.itemsize, reading.raw_offset
    count, rest = divmod(max(path.stat().st_size - start, 0), size)
    doubt = (
        f"{path} has {rest:,} bytes after its last whole frame: it is cut, or input.raw_size, "
        "raw_type or raw_offset is wrong"
    )
    with path.open("rb") as file:

        def read(frame: int) -> np.ndarray:
            return read_at(file, start + frame * size, dtype, width * height).reshape(height, width)

        yield Stack(count, read, doubts=[doubt] * (rest > 0), shape=(height, width))
