"""Any source of frames as one stream, read ahead of its consumer."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, warn
from .cameras import CAMERA_SUFFIXES, camera_frames
from .images import IMAGE_SUFFIXES, TIFF_SUFFIXES, read_image
from .sequences import frame_ticks, list_frames
from .stacks import array_frames, npy_frames, tiff_frames, tiff_rate

READ_AHEAD = 4


class Frame(NamedTuple):
    pixels: Any
    tick: int
    """When it was taken, in frame periods. It runs ahead of the index after a dropped frame."""
    name: str
    depth: Any = None
    cues: dict[str, Any] | None = None


@dataclass
class Recording:
    frames: Iterator[Frame]
    count: int | None
    """For progress bars only: headers can be wrong."""
    fps: float | None = None
    """Where a camera recorded it. A video's rate is only that of its playback."""


def open_recording(source: Any) -> Recording:
    if isinstance(source, Recording):
        return source
    if isinstance(source, np.ndarray):
        count, images = array_frames(source, "the array")
        return Recording(_numbered(images, "frame {}"), count)
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser())
    if not isinstance(source, Iterable):
        raise InputError(f"a source is a path, an array or frames, not {type(source).__name__}")
    if isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
        return _open_files([Path(path) for path in source])
    # The user's own iterator is not read ahead: it may reuse one buffer, or need this thread.
    return Recording(
        _numbered(source, "frame {}"), len(source) if isinstance(source, list) else None
    )


def with_depth(recording: Recording, source: Any) -> Recording:
    depths = open_recording(source)

    def frames() -> Iterator[Frame]:
        for frame in recording.frames:
            depth = next(depths.frames, None)
            if depth is None:
                raise InputError(f"the depth source ends before {frame.name}")
            yield frame._replace(depth=depth.pixels)
        if next(depths.frames, None) is not None:
            warn("the depth source has more frames than the recording")

    return Recording(frames(), recording.count)


def _open_path(path: Path) -> Recording:
    suffix = path.suffix.lower()
    if not path.is_file():
        return _open_files(list_frames(path))
    if suffix in IMAGE_SUFFIXES or suffix == ".npy":
        return _open_files([path])
    if suffix in CAMERA_SUFFIXES:
        total, images, fps = camera_frames(path)
        named = (
            Frame(image, index, f"frame {index} of {path}") for index, image in enumerate(images)
        )
        return Recording(_read_ahead(named), total, fps)
    from .video import video_frames

    count, decoded = video_frames(path)
    frames = (Frame(*pair, f"frame {index} of {path}") for index, pair in enumerate(decoded))
    return Recording(_read_ahead(frames), count)


def _open_files(files: list[Path]) -> Recording:
    count, first = _images_in(files[0])
    ticks = frame_ticks(files)
    fps = tiff_rate(files[0]) if files[0].suffix.lower() in TIFF_SUFFIXES else None

    def frames() -> Iterator[Frame]:
        extra = 0
        for index, (path, tick) in enumerate(zip(files, ticks, strict=True)):
            for page, image in enumerate(_images_in(path)[1] if index else first):
                extra += page > 0
                yield Frame(image, tick + extra, f"frame {page} of {path}" if page else str(path))

    return Recording(_read_ahead(frames()), count * len(files), fps)


def _images_in(path: Path) -> tuple[int, Iterator[np.ndarray]]:
    if path.suffix.lower() in TIFF_SUFFIXES:
        return tiff_frames(path)
    if path.suffix.lower() == ".npy":
        return npy_frames(path)
    return 1, iter([read_image(path)])


def _numbered(images: Iterable[Any], name: str) -> Iterator[Frame]:
    return (Frame(image, index, name.format(index)) for index, image in enumerate(images))


def _read_ahead(frames: Iterator[Frame]) -> Iterator[Frame]:
    """The same frames and errors in the same order, decoded on another thread."""
    reader = ThreadPoolExecutor(1, thread_name_prefix="gpu-tracker-reader")
    try:
        waiting = deque(reader.submit(next, frames, None) for _ in range(READ_AHEAD))
        while (frame := waiting.popleft().result()) is not None:
            waiting.append(reader.submit(next, frames, None))
            yield frame
    finally:
        reader.shutdown(cancel_futures=True)
