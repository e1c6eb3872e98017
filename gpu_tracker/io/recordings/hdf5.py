"""Frames in HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .arrays import among
from .stacks import Reading, Stack


@contextmanager
def hdf5_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    import h5py

    # Room for the chunks that one frame lies in, where they span many frames.
    with h5py.File(path, "r", rdcc_nbytes=256 << 20, rdcc_w0=1.0) as file:
        found: dict[str, Any] = {}
        file.visititems(lambda name, each: found.update({name: each}))
        arrays = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        yield among(arrays, path, reading)
