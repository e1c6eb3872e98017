"""Which reader a file gets."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path

from ...errors import InputError
from . import arrays, cameras
from .clouds import read_cloud
from .images import IMAGE_SUFFIXES, TIFF_MARKS, picture_stack
from .stacks import Reading, Stack, blaming, check_size
from .tiff import tiff_stack

Reader = Callable[..., AbstractContextManager[Stack]]


@contextmanager
def _cloud_stack(path: Path, reading: Reading, inside: str = "") -> Iterator[Stack]:
    yield Stack(1, lambda _: read_cloud(path))


_READERS: dict[str, Reader] = {
    **dict.fromkeys(IMAGE_SUFFIXES, picture_stack),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5", ".nxs"), arrays.hdf5_stack),
    **dict.fromkeys((".cih", ".cihx", ".mraw"), cameras.mraw_stack),
    **dict.fromkeys((".raw", ".bin"), arrays.raw_stack),
    ".npy": arrays.npy_stack, ".npz": arrays.npz_stack, ".zarr": arrays.zarr_stack,
    ".nd2": arrays.nd2_stack, ".cine": cameras.cine_stack, ".seq": cameras.seq_stack,
    ".ply": _cloud_stack,
}  # fmt: skip
_EXTRAS: dict[Reader, str] = {
    arrays.hdf5_stack: "hdf5",
    arrays.zarr_stack: "zarr",
    arrays.nd2_stack: "nd2",
}
_VIDEOS = {".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm"}
_MICROSCOPES = {".czi", ".lif", ".oib", ".oif", ".oir", ".vsi", ".ims", ".dv", ".zvi", ".dcimg"}
_OTHERS = {".mat", ".fits", ".mrc", ".dm3", ".dm4", ".spe", ".sif", ".im7", ".dcm", ".ser", ".heic"}


def split_inside(path: Path) -> tuple[Path, str]:
    """`file.h5:/frames` as the file and the array's name."""
    found = re.fullmatch(r"(?i)(.+\.(?:h5|hdf5?|he5|nxs|npz|zarr)):[/\\]?(.*)", str(path))
    return (
        (Path(found[1]), found[2].replace("\\", "/")) if found and not path.exists() else (path, "")
    )


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zarray", ".zgroup", "zarr.json"))


def reader_for(path: Path, reading: Reading, alone: bool = True) -> Reader | None:
    """By content first. None leaves it to FFmpeg."""
    if path.is_dir():
        return arrays.zarr_stack
    with blaming(path), path.open("rb") as file:
        head, suffix = file.read(8), path.suffix.lower()
    known = _READERS.get(suffix)
    if reading.raw_size and known is None and suffix not in _VIDEOS:
        return arrays.raw_stack
    if head.startswith(TIFF_MARKS) and not (reading.raw_size and known is arrays.raw_stack):
        return partial(tiff_stack, alone=alone)
    if suffix in _MICROSCOPES | _OTHERS:
        how = (
            "OME-TIFF, as with Bio-Formats' bfconvert" if suffix in _MICROSCOPES else "a TIFF stack"
        )
        raise InputError(f"{path} is in a format that is not supported: convert it to {how}")
    return arrays.hdf5_stack if head == b"\x89HDF\r\n\x1a\n" else known


@contextmanager
def opened(source: Path, reading: Reading, alone: bool = True) -> Iterator[Stack]:
    path, inside = split_inside(source)
    reader = reader_for(path, reading, alone) or picture_stack
    with ExitStack() as held:
        with blaming(path, _EXTRAS.get(reader, "")):
            stack = held.enter_context(reader(path, reading, inside))
        check_size(stack, reading.frame_pixels, path)
        yield stack
