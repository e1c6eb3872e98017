"""NumPy's files, and which of a file's named arrays holds the frames."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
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


def among(arrays: Mapping[str, Any], path: Path, reading: Reading) -> Stack:
    """The one that is named, the only stack, or else pictures of one size that are numbered."""
    inside = reading.inside
    within = {
        name: array
        for name, array in arrays.items()
        if len(array.shape or ()) > 1 and (not inside or f"{name}/".startswith(f"{inside}/"))
    }
    stacks = [name for name, array in within.items() if len(array.shape) > 2] or list(within)
    if len(stacks) == 1:
        array = within[stacks[0]]
        return array_stack(array, f"{path}:/{stacks[0]}", reading.axes, letters_of(array))
    forms = {(re.sub(r"\d+", "", name), within[name].shape) for name in stacks}
    if len(forms) == 1 and array_stack(within[stacks[0]], path, reading.axes).count == 1:
        stacks.sort(key=lambda name: [int(digits) for digits in re.findall(r"\d+", name)])
        return Stack(len(stacks), lambda at: array_stack(within[stacks[at]], path).read(0))
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:8])
    raise InputError(f"{path} holds {listed or 'no array'}. Name the frames as {path}:/NAME.")


def letters_of(array: Any) -> str:
    attributes = dict(getattr(array, "attrs", {}))
    names = attributes.get("_ARRAY_DIMENSIONS", attributes.get("DIMENSION_LABELS"))
    names = attributes.get("axes") if names is None else names
    if names is None:
        names = getattr(getattr(array, "metadata", None), "dimension_names", None) or ()
    return initials(names.decode() if isinstance(names, bytes) else names)


def initials(names: Any) -> str:
    spelled = (each.decode() if isinstance(each, bytes) else str(each) for each in names)
    letters = "".join(each[:1].upper() for each in spelled)
    return letters.replace("F", "T").replace("YXC", "YXS")
