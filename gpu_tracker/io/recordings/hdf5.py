"""Frames in HDF5 and NeXus files."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..units import seconds_in
from .arrays import among, as_text, labels_in
from .stacks import Reading, Stack, array_stack


@contextmanager
def hdf5_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    with opened_hdf5(path) as file:
        arrays, broken = _datasets(file, reading.inside.strip("/"))
        if broken and not any(len(each.shape or ()) > 2 for each in arrays.values()):
            raise FileNotFoundError(f"it links to {broken[0]}, which is missing")
        stack = among(arrays, path, reading, _described)
        stack.doubts += [f"{path} links to {each}, which is missing" for each in broken[:1]]
        linked = {Path(each.file.filename) for each in arrays.values() if each.file != file}
        stack.files = [path, *sorted(linked)]
        yield stack


def opened_hdf5(path: Path) -> Any:
    import h5py

    with suppress(ImportError):
        import hdf5plugin  # noqa: F401  # it registers Blosc, Bitshuffle, LZ4 and Zstandard

    # Room for the chunks that one frame lies in, where they span many frames.
    return h5py.File(path, "r", rdcc_nbytes=256 << 20, rdcc_w0=1.0)


def _datasets(file: Any, inside: str) -> tuple[dict[str, Any], list[str]]:
    """Each under one name, however many links lead to it, and the links that lead nowhere."""
    import h5py

    arrays, broken, seen = {}, [], set()
    waiting = [(inside, file[inside])] if inside and file.get(inside) is not None else [("", file)]
    for name, node in waiting:
        if node.id in seen:
            continue
        seen.add(node.id)
        if isinstance(node, h5py.Dataset):
            arrays[name] = node
        for key in node if isinstance(node, h5py.Group) else ():
            if (child := node.get(key)) is not None:
                waiting.append((f"{name}/{key}".lstrip("/"), child))
            elif isinstance(link := node.get(key, getlink=True), h5py.ExternalLink):
                broken.append(link.filename)
    return arrays, broken


def _described(array: Any, name: str, asked: str | None) -> Stack:
    scales = [_scale(axis) for axis in array.dims]
    labels = labels_in(array.attrs)
    if not labels and array.parent.attrs.get("signal") is not None:  # NeXus
        labels = labels_in(array.parent.attrs)
        scales = [array.parent.get(each) if each != "." else None for each in labels]
    elif not labels:
        labels = ["" if each is None else each.name.rpartition("/")[2] for each in scales]
    stack = array_stack(array, name, asked, labels)
    times = dict(enumerate(scales)).get(-1 if stack.time_axis is None else stack.time_axis)
    if times is not None and times.shape == (stack.count,):
        # NetCDF adds a date, as in "seconds since 1970-01-01".
        unit = as_text(times.attrs.get("units", "")).partition(" ")[0]
        if seconds := seconds_in(unit):
            stack.stamps = lambda: np.asarray(times, float) * seconds
    if len(sizes := np.ravel(array.attrs.get("element_size_um", ()))) > 1:  # Fiji's and ilastik's
        stack.pixel_size = float(sizes[-1]), float(sizes[-2])
    folder = Path(array.file.filename).parent
    sources = {each.file_name for each in array.virtual_sources()} if array.is_virtual else set()
    if lost := sorted(each for each in sources if not (folder / each).exists()):
        stack.doubts.append(
            f"{name} is made from {lost[0]}, which is missing: its frames are blank"
        )
    return stack.until_blank(name)


def _scale(axis: Any) -> Any:
    return axis[0] if len(axis) else None
