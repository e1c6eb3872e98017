"""Frames in MATLAB's files, where a film is rows × columns [× colours] × frames."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import among, as_text
from .hdf5 import opened_hdf5
from .stacks import Reading, Stack, array_stack

_NUMBERS = ("double", "single", "logical", "int", "uint")


@contextmanager
def mat_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    """Up to `save -v7`."""
    import scipy.io

    arrays = {}
    with path.open("rb") as file:
        for name, shape, kind in scipy.io.whosmat(file):
            if kind.startswith(_NUMBERS) and min(shape[:2]) > 1:
                arrays[name] = _Variable(file, name, shape)
            elif kind in ("cell", "struct"):
                arrays |= _parts(name, _Variable(file, name, shape).whole)
        yield among(arrays, path, reading, _described)


@contextmanager
def hdf5_mat_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    """From `save -v7.3`, which stores the axes in reverse."""
    with opened_hdf5(path) as file:
        arrays = {
            name: each
            for name, each in file.items()
            if as_text(each.attrs.get("MATLAB_class", "")).startswith(_NUMBERS)
            and min(getattr(each, "shape", [0])[-2:]) > 1
        }
        yield among(arrays, path, reading, _described_in_reverse)


class _Variable:
    """It is compressed as a whole, so it is loaded as a whole when its first frame is needed."""

    def __init__(self, file: Any, name: str, shape: tuple[int, ...]) -> None:
        self._file, self._name, self.shape = file, name, shape

    @cached_property
    def whole(self) -> np.ndarray:
        import scipy.io

        self._file.seek(0)
        # Doubles that are whole numbers may be stored in a smaller type.
        return scipy.io.loadmat(self._file, variable_names=[self._name], mat_dtype=True)[self._name]

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.whole[index].copy()


def _parts(name: str, value: np.ndarray) -> dict[str, Any]:
    """The arrays in a cell array or in structures, such as the `cdata` of a movie."""
    if value.dtype.names:
        inner = {f"{name}/{field}": value[field] for field in value.dtype.names}
    elif value.dtype == object:
        cells = value.ravel("F")
        inner = {
            f"{name}/{at}" if len(cells) > 1 else name: each for at, each in enumerate(cells, 1)
        }
    else:
        is_picture = value.dtype.kind in "buif" and value.ndim > 1 and min(value.shape[:2]) > 1
        return {name: value} if is_picture else {}
    nested = (_parts(key, each) for key, each in inner.items() if isinstance(each, np.ndarray))
    return {key: each for found in nested for key, each in found.items()}


def _labels(shape: tuple[int, ...]) -> str:
    if len(shape) == 3:
        return "yxs" if shape[2] == 3 else "yxt"
    if len(shape) == 4:
        return "yxst" if shape[2] == 3 else "yxzt"
    return "yxczt"[: len(shape)]


def _described(array: Any, name: str, asked: str | None) -> Stack:
    return array_stack(array, name, asked, _labels(array.shape))


def _described_in_reverse(array: Any, name: str, asked: str | None) -> Stack:
    return array_stack(array, name, asked, _labels(array.shape[::-1])[::-1])
