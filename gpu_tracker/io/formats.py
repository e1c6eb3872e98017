"""One record for each format that is read. Every file finds its reader here."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..errors import InputError
from .recordings.arrays import npy_stack, npz_stack
from .recordings.cine import cine_stack
from .recordings.clouds import cloud_stack
from .recordings.frames import Recording
from .recordings.hdf5 import hdf5_stack
from .recordings.images import IMAGE_SUFFIXES, TIFF_MARKS, picture_stack
from .recordings.matlab import hdf5_mat_stack, mat_stack
from .recordings.nd2 import nd2_stack
from .recordings.photron import mraw_stack
from .recordings.raw import raw_stack
from .recordings.seq import seq_stack
from .recordings.stacks import Reading, errors_naming
from .recordings.tiff import tiff_stack
from .recordings.zarr import is_zarr, zarr_stack
from .tables.files import PARQUET_SUFFIXES, read_delimited, read_parquet, read_workbook
from .tables.pandas_hdf5 import holds_only_tables, read_pandas_hdf5
from .tables.xml import read_xml

_HDF5_MARK, _ZIP_MARK, _OLD_OFFICE_MARK = b"\x89HDF\r\n\x1a\n", b"PK\3\4", b"\xd0\xcf\x11\xe0"


class Format(NamedTuple):
    holds: Literal["stack", "stream", "table"]
    """A stack's frames can be read in any order, and a stream's are decoded one after another."""
    suffixes: Collection[str]
    reader: Callable[..., Any]
    """From a path and a `Reading` to a `Stack` in a context or to a `Recording`, or from a path
    and an `IsHeader` to a table."""
    is_in: Callable[[Path, bytes], bool] = lambda *_: False
    """From a path and its first bytes. This counts for more than the suffix."""
    extra: str = ""
    """The one that installs its library."""


def _begins(*marks: bytes, named: Collection[str] = ()) -> Callable[[Path, bytes], bool]:
    """A mark that other formats share counts only in a file that is `named` with these suffixes."""
    return lambda path, head: head.startswith(marks) and (not named or path.suffix.lower() in named)


def _refusal(advice: str) -> Callable[..., Any]:
    def refuse(path: Path, _: Any) -> None:
        raise InputError(f"{path} is in a format that is not supported: {advice}")

    return refuse


def _is_pandas_hdf5(path: Path, head: bytes) -> bool:
    return head.startswith(_HDF5_MARK) and holds_only_tables(path)


def _video(path: Path, reading: Reading) -> Recording:
    from .recordings.video import video_recording  # FFmpeg is slow to load

    return video_recording(path, reading)


_HDF5 = ".h5", ".hdf5", ".hdf", ".he5", ".nxs"
_WORKBOOKS = ".xlsx", ".xlsm"
_MICROSCOPES = ".czi", ".lif", ".oib", ".oif", ".oir", ".vsi", ".ims", ".dv", ".zvi", ".dcimg"
_OTHERS = ".fits", ".mrc", ".dm3", ".dm4", ".spe", ".sif", ".im7", ".dcm", ".ser", ".heic"

PICTURE = Format("stack", IMAGE_SUFFIXES, picture_stack)
NPY = Format("stack", [".npy"], npy_stack)
CLOUD = Format("stack", [".ply"], cloud_stack)
RAW = Format("stack", [".raw", ".bin"], raw_stack)
VIDEO = Format("stream", [".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".gif"], _video)
TEXT = Format("table", [".csv", ".tsv", ".txt", ".dat", ".xls"], read_delimited)  # ImageJ's .xls

# Of two that recognise a file, the earlier takes it.
FORMATS = (
    PICTURE,
    Format("stack", [], tiff_stack, _begins(*TIFF_MARKS)),
    NPY,
    CLOUD,
    RAW,
    Format("stack", [".zarr"], zarr_stack, lambda path, head: not head and is_zarr(path), "zarr"),
    VIDEO,
    TEXT,
    Format("stack", [".npz"], npz_stack),
    Format("stack", [".cine"], cine_stack, _begins(b"CI,\0")),
    Format("stack", [".seq"], seq_stack, _begins(b"\xed\xfe\0\0")),
    Format("stack", [".cih", ".cihx", ".mraw"], mraw_stack),
    Format("stack", [".nd2"], nd2_stack, _begins(b"\xda\xce\xbe\x0a"), "nd2"),
    Format("stack", [], hdf5_mat_stack, _begins(b"MATLAB 7.3 MAT"), "hdf5"),
    Format("stack", [".mat"], mat_stack, _begins(b"MATLAB 5.0 MAT")),
    Format("table", PARQUET_SUFFIXES, read_parquet, _begins(b"PAR1\x15")),
    Format("table", _WORKBOOKS, read_workbook, _begins(_ZIP_MARK, named=TEXT.suffixes)),
    Format("table", [".xml"], read_xml),
    Format(
        "table",
        [".ods"],
        _refusal("save it as .xlsx or CSV"),
        _begins(_OLD_OFFICE_MARK, named=[*TEXT.suffixes, *_WORKBOOKS]),
    ),
    Format(
        "stack",
        _MICROSCOPES,
        _refusal("convert it to OME-TIFF, as with Bio-Formats' bfconvert"),
        _begins(_HDF5_MARK, named=_MICROSCOPES),
    ),
    Format("stack", _OTHERS, _refusal("convert it to a TIFF stack")),
    Format("table", [], read_pandas_hdf5, _is_pandas_hdf5, "hdf5"),
    Format("stack", _HDF5, hdf5_stack, _begins(_HDF5_MARK), "hdf5"),
)
SERIES = IMAGE_SUFFIXES, NPY.suffixes, CLOUD.suffixes, RAW.suffixes
"""The files that make a folder one recording. Of several kinds, the earlier does."""


def format_of(path: Path) -> Format | None:
    head = b""
    if os.path.isfile(path):  # a pipe can be read only once
        with errors_naming(path), path.open("rb") as file:
            head = file.read(16)
    return next((each for each in FORMATS if each.is_in(path, head)), _named(path))


def _named(path: Path) -> Format | None:
    return next((each for each in FORMATS if path.suffix.lower() in each.suffixes), None)


def frames_format(path: Path, reading: Reading) -> Format:
    """What has no record is left to FFmpeg. Headerless frames may begin with any bytes."""
    if reading.raw_size and _named(path) in (RAW, None) and not path.is_dir():
        return RAW
    format = format_of(path) or VIDEO
    if format.holds == "table":
        raise InputError(f"{path} is a table, and frames are needed here")
    return format


def table_format(path: Path) -> Format:
    format = format_of(path)
    return format if format and format.holds == "table" else TEXT


def holds_table(path: Path) -> bool:
    format = None if os.path.isdir(path) else format_of(path)
    return format is not None and format.holds == "table"


def split_inside(path: Path) -> tuple[Path, str]:
    """`file.h5:/frames` as the file and the array's name."""
    found = re.fullmatch(r"(?i)(.+\.(?:h5|hdf5?|he5|nxs|npz|zarr|mat)):[/\\]?(.*)", str(path))
    return (
        (Path(found[1]), found[2].replace("\\", "/")) if found and not path.exists() else (path, "")
    )
