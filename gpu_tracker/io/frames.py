"""Any source of frames as one stream, read ahead of its consumer."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import InputError, warn
from .cameras import CAMERA_SUFFIXES, camera_frames
from .clouds import read_cloud
from .images import IMAGE_SUFFIXES, TIFF_SUFFIXES, read_image
from .sequences import frame_ticks, list_frames
from .stacks import array_frames, npy_frames, tiff_frames, tiff_rate

READ_AHEAD = 4


class Mark(NamedTuple):
    """What tells one frame of a recording from the others, on any machine."""

    tick: int
    file: str
    checksum: int = 0


class Frame(NamedTuple):
    pixels: Any
    tick: int
    """When it was taken, in frame periods. It runs ahead of the index after a dropped frame."""
    name: str
    depth: Any = None
    cues: dict[str, Any] | None = None
    lent: bool = False
    """Its source may write the next frame into the same memory."""
    checksum: int = 0

    @property
    def mark(self) -> Mark:
        file = self.name.rpartition(os.sep)[2].rpartition(" of ")[2]
        return Mark(self.tick, file, self.checksum)


Excerpt: TypeAlias = Callable[[], Iterator[Frame]]
"""Reads some of a recording's frames. It can be sent to another process."""


@dataclass
class Index:
    count: int
    excerpt: Callable[[int, int], Excerpt]
    """The frames from a start, up to a stop or beyond."""


@dataclass
class Recording:
    frames: Iterator[Frame]
    count: int | None
    """For progress bars only: headers can be wrong."""
    fps: float | None = None
    """Where a camera recorded it. A video's rate is only that of its playback."""
    files: list[Path] = field(default_factory=list)
    index: Callable[[], Index | None] = lambda: None
    """None where it can only be read from the beginning."""
    near: Callable[[float], Iterator[Frame]] | None = None
    """A video's frames from about a share of the way through, which needs no index."""


def open_recording(source: Any) -> Recording:
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        return _open_path(Path(source).expanduser())
    if isinstance(source, np.ndarray):
        return _open_images(list(array_frames(source, "the array")[1]))
    if not isinstance(source, Iterable):
        raise InputError(f"a source is a path, an array or frames, not {type(source).__name__}")
    if isinstance(source, list | tuple):
        named = source and isinstance(source[0], str | os.PathLike)
        return _open_files(list(map(Path, source))) if named else _open_images(source)
    # The user's own iterator is not read on a thread: it may reuse one buffer, or need this one.
    return Recording((frame._replace(lent=True) for frame in _numbered(source, 0)), None)


def with_depth(recording: Recording, source: Any) -> Recording:
    depths = open_recording(source)

    def index() -> Index | None:
        ours, theirs = recording.index(), depths.index()
        if ours is None or theirs is None:
            return None
        return Index(
            min(ours.count, theirs.count),
            lambda *span: partial(_both, ours.excerpt(*span), theirs.excerpt(*span)),
        )

    frames = _both(lambda: recording.frames, lambda: depths.frames)
    return Recording(frames, recording.count, recording.fps, recording.files + depths.files, index)


def _both(pictures: Excerpt, depth: Excerpt) -> Iterator[Frame]:
    depths = depth()
    for frame in pictures():
        beside = next(depths, None)
        if beside is None:
            raise InputError(f"the depth source ends before {frame.name}")
        yield frame._replace(depth=beside.pixels)
    if next(depths, None) is not None:
        warn("the depth source has more frames than the recording")


def _open_images(images: Sequence[Any]) -> Recording:
    index = Index(len(images), lambda start, stop: partial(_numbered, images[start:stop], start))
    return Recording(_numbered(images, 0), len(images), index=lambda: index)


def _numbered(images: Iterable[Any], start: int) -> Iterator[Frame]:
    return (Frame(image, index, f"frame {index}") for index, image in enumerate(images, start))


def _open_path(path: Path) -> Recording:
    suffix = path.suffix.lower()
    if not path.is_file():
        return _open_files(list_frames(path))
    if suffix in IMAGE_SUFFIXES or suffix in (".npy", ".ply"):
        return _open_files([path])
    if suffix in CAMERA_SUFFIXES:
        count, _, fps = camera_frames(path)
        index = Index(count, lambda start, _: partial(_camera, path.absolute(), start))
        return Recording(_camera(path, 0), count, fps, [path], lambda: index)
    from .video import video_index, video_length, video_near

    def indexed() -> Index | None:
        found = video_index(path)
        if found is None:
            return None
        return Index(
            found.count,
            lambda start, _: partial(
                _video, path.absolute(), found.entry(start) if start else None
            ),
        )

    def near(share: float) -> Iterator[Frame]:
        return (Frame(*pair, str(path)) for pair in video_near(path, share))

    return Recording(_video(path, None), video_length(path), None, [path], indexed, near)


def _camera(path: Path, start: int) -> Iterator[Frame]:
    images = enumerate(camera_frames(path, start)[1], start)
    return _read_ahead(Frame(image, index, f"frame {index} of {path}") for index, image in images)


def _video(path: Path, entry: Any) -> Iterator[Frame]:
    from .video import video_frames

    decoded = enumerate(video_frames(path, entry), entry.number if entry else 0)
    return _read_ahead(Frame(*pair, f"frame {index} of {path}") for index, pair in decoded)


def _open_files(files: list[Path]) -> Recording:
    each, ticks = _images_in(files[0])[0], frame_ticks(files)
    fps = tiff_rate(files[0]) if files[0].suffix.lower() in TIFF_SUFFIXES else None

    def index() -> Index:
        # Opening every file of a long sequence would take as long as reading it.
        counts = [_images_in(path)[0] if each > 1 else 1 for path in files]
        starts = np.append(0, np.cumsum(counts))

        def excerpt(start: int, stop: int) -> Excerpt:
            first, end = np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)
            paths = [path.absolute() for path in files[first:end]]
            pages = int(start - starts[first]), int(start - first)
            return partial(_pages, paths, ticks[first:end], *pages)

        return Index(int(starts[-1]), excerpt)

    return Recording(_pages(files, ticks, 0, 0), each * len(files), fps, files, index)


def _pages(files: list[Path], ticks: list[int], start: int, extra: int) -> Iterator[Frame]:
    """From page `start` of the first file, before which `extra` pages were not a file's first."""

    def frames(start: int, extra: int) -> Iterator[Frame]:
        for path, tick in zip(files, ticks, strict=True):
            for page, image in enumerate(_images_in(path, start)[1], start):
                extra += page > start
                yield Frame(image, tick + extra, f"frame {page} of {path}" if page else str(path))
            start = 0

    return _read_ahead(frames(start, extra))


def _images_in(path: Path, start: int = 0) -> tuple[int, Iterator[np.ndarray]]:
    if path.suffix.lower() in TIFF_SUFFIXES:
        return tiff_frames(path, start)
    if path.suffix.lower() == ".npy":
        return npy_frames(path, start)
    return 1, iter([(read_cloud if path.suffix.lower() == ".ply" else read_image)(path)])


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
