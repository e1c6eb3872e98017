"""NumPy's files, and which of a file's named arrays holds the frames."""

import math
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError
from .binary import read_at
from .stacks import Reading, Stack, array_stack


@contextmanager
def npy_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with path.open("rb") as file:
        yield array_stack(_Npy(file, path), path, reading.axes)


@contextmanager
def npz_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = {name[:-4]: _Npy(archive.open(name), path) for name in names}
        yield among(arrays, path, reading)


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


def among(
    arrays: Mapping[str, Any],
    path: Path,
    reading: Reading,
    described: Callable[[Any, str, str | None], Stack] = array_stack,
) -> Stack:
    """The one that is named, the only stack, or else pictures of one size that are numbered.

    `described` makes a stack of an array, given its name and `input.axes`.
    """
    inside = reading.inside.strip("/")
    within = {
        name: array
        for name, array in arrays.items()
        if len(array.shape or ()) > 1 and (not inside or f"{name}/".startswith(f"{inside}/"))
    }
    names = [name for name, array in within.items() if len(array.shape) > 2] or list(within)
    names.sort(key=lambda name: [int(digits) for digits in re.findall(r"\d+", name)])

    def stack(at: int) -> Stack:
        return described(within[names[at]], f"{path}:/{names[at]}", reading.axes)

    if len(names) == 1:
        return stack(0)
    forms = {(re.sub(r"\d+", "", name), within[name].shape) for name in names}
    if len(forms) == 1 and stack(0).count == 1:
        return Stack(len(names), lambda at: stack(at).read(0))
    # Dectris' cameras write a recording in parts of this name.
    if names and all(re.search(r"(^|/)data/data_\d{6}$", name) for name in names):
        return _joined(list(map(stack, range(len(names)))))
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8])
    raise InputError(f"{path} holds {listed or 'no array'}. Name the frames as {path}:/NAME.")


def _joined(parts: list[Stack]) -> Stack:
    starts = [0, *accumulate(part.count for part in parts)]

    def read(frame: int) -> np.ndarray:
        part = bisect_right(starts, frame) - 1
        return parts[part].read(frame - starts[part])

    doubts = [doubt for part in parts for doubt in part.doubts]
    return replace(parts[0], count=starts[-1], read=read, stamps=None, doubts=doubts)


def labels_in(attributes: Mapping[str, Any]) -> list[str]:
    """Of the axes, as xarray, NeXus, ilastik and others note them beside an array."""
    for key in "_ARRAY_DIMENSIONS", "DIMENSION_LABELS", "axes", "axistags", "dimension_order":
        if not isinstance(names := attributes.get(key), Iterable):
            continue
        if isinstance(names, str | bytes):
            text = as_text(names)
            names = re.findall(r'"key": *"(\w+)"', text) or re.split(r"[:,] *| +", text)
            names = names if len(names) > 1 else text
        return [as_text(each["name"] if isinstance(each, dict) else each) for each in names]
    return []


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
