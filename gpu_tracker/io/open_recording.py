"""Any source of frames as one stream, read ahead of its consumer."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..backend import on_device, on_host
from ..errors import InputError, log, warn
from ..support.signals import interruptibly
from .formats import PICTURE, SERIES, frames_format, split_inside
from .recordings.axes import order_in
from .recordings.clock import Clock
from .recordings.frames import Excerpt, Frame, Index, Recording, read_ahead
from .recordings.sequences import counter_in, frame_ticks, list_files, one_series
from .recordings.stacks import Reading, Stack, array_stack, check_size, check_square, errors_naming
from .recordings.zarr import is_zarr


def open_recording(source: Any, reading: Reading = Reading()) -> Recording:  # noqa: B008  # a tuple
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | os.PathLike):
        try:
            return _open_path(Path(source).expanduser(), reading)
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror or error}") from None
    if isinstance(source, np.ndarray) or (on_device(source) and hasattr(source, "shape")):
        if on_device(source) and not order_in(reading.axes):
            single = len(source.shape) == 2 or source.shape[2:] in ((3,), (4,))
            return _open_images([source] if single else source, reading)
        stack = array_stack(on_host(source), "the array", reading.axes)
        return _open_images(list(map(stack.read, range(stack.count))), reading)
    if not isinstance(source, Iterable):
        raise InputError(f"a source is a path, an array or frames, not {type(source).__name__}")
    if isinstance(source, list | tuple):
        named = source and isinstance(source[0], str | os.PathLike)
        return (
            _open_files(list(map(Path, source)), reading)
            if named
            else _open_images(source, reading)
        )
    # The user's own iterator is not read on a thread: it may reuse one buffer, or need this one.
    frames = _numbered(interruptibly(source), 0, reading)
    return Recording((frame._replace(lent=True) for frame in frames), None)


def with_depth(recording: Recording, source: Any, reading: Reading) -> Recording:
    depths = _by_number(recording, open_recording(source, reading), reading)

    def index() -> Index | None:
        ours, theirs = recording.index(), depths.index()
        if ours is None or theirs is None:
            return None
        return Index(
            min(ours.count, theirs.count),
            lambda *span: partial(_both, ours.excerpt(*span), theirs.excerpt(*span)),
        )

    frames, files = _both(lambda: recording.frames, lambda: depths.frames), recording.files
    return replace(
        recording, frames=frames, files=files + depths.files, index=index, near=None, numbered=False
    )


def _by_number(pictures: Recording, depths: Recording, reading: Reading) -> Recording:
    """Where both are numbered files with the same holes or none, their order says it all."""
    ours, theirs = (counter_in(each.files) if each.numbered else [] for each in (pictures, depths))
    paired = dict(zip(theirs, depths.files, strict=False))
    if not ours or not theirs or ours == theirs[: len(ours)]:
        return depths
    if all(number in paired for number in ours):
        return _open_files([paired[number] for number in ours], reading, timed=False)
    steps = [
        np.diff(np.array(each[: min(len(ours), len(theirs))], float)) for each in (ours, theirs)
    ]
    if np.abs(steps[0] / steps[0].min() - steps[1] / steps[1].min()).max() < 0.5:
        return depths
    lonely = next(
        path for path, number in zip(pictures.files, ours, strict=True) if number not in paired
    )
    raise InputError(f"no file of the depth has the number of {lonely}")


def _both(pictures: Excerpt, depth: Excerpt) -> Iterator[Frame]:
    depths = depth()
    for frame in pictures():
        beside = next(depths, None)
        if beside is None:
            raise InputError(f"the depth source ends before {frame.name}")
        yield frame._replace(depth=beside.pixels, lent=frame.lent or beside.lent)
    if next(depths, None) is not None:
        warn("the depth source has more frames than the recording")


def _open_images(images: Sequence[Any], reading: Reading) -> Recording:
    def excerpt(start: int, stop: int) -> Excerpt:
        return partial(_numbered, images[start:stop], start, reading)

    index = Index(len(images), excerpt)
    return Recording(_numbered(images, 0, reading), len(images), index=lambda: index)


def _numbered(images: Iterable[Any], start: int, reading: Reading) -> Iterator[Frame]:
    for index, image in enumerate(images, start):
        check_size(image, reading.frame_pixels, name := f"frame {index}")
        yield Frame(image, index, name)


def _open_path(source: Path, reading: Reading) -> Recording:
    path = split_inside(source)[0]
    if not path.is_file() and not is_zarr(path):
        files = _without_later_parts(list_files(path, SERIES), reading)
        return _open_files(one_series(files, path), reading)
    format = frames_format(path, reading)
    return (
        format.reader(path, reading) if format.holds == "stream" else _open_stack(source, reading)
    )


@contextmanager
def _opened(source: Path, reading: Reading) -> Iterator[Stack]:
    path, inside = split_inside(source)
    format = frames_format(path, reading)
    reader = (format if format.holds == "stack" else PICTURE).reader
    with ExitStack() as held:
        with errors_naming(path, format.extra):
            stack = held.enter_context(reader(path, reading._replace(inside=inside)))
        check_size(stack, reading.frame_pixels, path)
        yield stack


def _without_later_parts(files: list[Path], reading: Reading) -> list[Path]:
    """Any file of a set of OME or Micro-Manager stacks stands for the whole set."""
    kept, covered = [], set[Path]()
    for path in files:
        if path.resolve() not in covered:
            kept.append(path)
            if len(kept) == 1 or covered:
                with suppress(InputError), _opened(path, reading._replace(alone=False)) as stack:
                    covered |= {each.resolve() for each in stack.files}
    return kept


def _open_stack(source: Path, reading: Reading) -> Recording:
    with _opened(source, reading) as stack, errors_naming(source):
        stamps = stack.stamps() if stack.stamps else np.empty(0)
    fps, times = _timing(stack, stamps[: stack.count], source, reading.fps)
    size = _report_header(stack, source)
    if stack.tagged == "Z" and stack.slice_spacing and not reading.axes:
        warn(
            f"{source} states a spacing of its slices, and they are read as times. For a volume "
            'give axes="ZYX" (--axes ZYX), and for a film axes="TYX".'
        )

    def excerpt(start: int, stop: int) -> Excerpt:
        own = None if times is None else times[:, start:stop]
        return partial(_stack_frames, source.absolute(), str(source), reading, start, own)

    index, files = Index(stack.count, excerpt), stack.files or [split_inside(source)[0]]
    frames = excerpt(0, stack.count)()
    return Recording(
        frames,
        stack.count,
        fps,
        files,
        lambda: index,
        pixel_size=size,
        slice_spacing=stack.slice_spacing,
    )


def _timing(
    stack: Stack, stamps: np.ndarray, source: Path, asked: float | None
) -> tuple[float | None, np.ndarray | None]:
    """The camera's rate, and a row of ticks and one of offsets unless frames follow evenly."""
    clock, times, dropped = Clock(stamps, stack.unit, asked), None, 0
    if clock.period and np.isfinite(stamps).sum() >= stack.count - 1:
        times, dropped = clock.through(np.append(stamps, np.nan)[: stack.count]), clock.dropped
        if len(back := np.flatnonzero(np.diff(stamps) < -clock.period)):
            warn(f"the timestamps of {source} go back at frame {back[0] + 1}; its order is kept")
    elif stack.numbers is not None and stack.count:
        times = np.array([stack.numbers, np.zeros(stack.count)])
        dropped = stack.numbers[-1] + 1 - stack.count
    if dropped:
        warn(f"{source} skips {dropped} frames; the real intervals are used")
    return None if stack.is_playback else clock.rate(stack.fps), times


def _report_header(stack: Stack, source: Path) -> tuple[float, float] | None:
    """Log its notes and warnings, and give its pixel size if that is known."""
    for note in stack.notes:
        log.info(note)
    for doubt in stack.doubts:
        warn(doubt)
    if not stack.pixel_size or not all(0 < side < math.inf for side in stack.pixel_size):
        return None
    width, height = (float(f"{side:.9g}") for side in stack.pixel_size)
    check_square(width / height, source)
    return width, height


def _stack_frames(
    source: Path, name: str, reading: Reading, start: int, times: np.ndarray | None
) -> Iterator[Frame]:
    """As far as the `times` go, which are a row of ticks and one of offsets."""

    def frames() -> Iterator[Frame]:
        with _opened(source, reading) as stack:
            stop = stack.count if times is None else start + times.shape[1]
            for at, (pixels, called) in enumerate(_pictures(stack, name, start, stop, reading)):
                tick, offset = (start + at, 0.0) if times is None else times[:, at].tolist()
                yield Frame(pixels, int(tick), called, offset=offset)

    return read_ahead(frames())


def _pictures(
    stack: Stack, name: object, start: int, stop: int, reading: Reading
) -> Iterator[tuple[Any, str]]:
    for frame in range(start, stop):
        with errors_naming(name, where=f" at frame {frame}" * (stack.count > 1)):
            pixels = np.ascontiguousarray(stack.read(frame))
        check_size(pixels, reading.frame_pixels, name)
        yield pixels, f"frame {frame} of {name}" if frame else str(name)
    if stack.is_cut and stop == stack.count:
        raise InputError(f"{name} is truncated or damaged after frame {stop - 1}")


def _open_files(files: list[Path], reading: Reading, timed: bool = True) -> Recording:
    if len(files) == 1:
        return _open_stack(files[0], reading)
    with _opened(files[0], reading._replace(alone=False)) as first:
        ticks = frame_ticks(files) if timed else list(range(len(files)))
    size = _report_header(first, files[0])

    def count_of(path: Path) -> int:
        with _opened(path, reading._replace(alone=False)) as stack:
            return stack.count

    def index() -> Index:
        # Opening every file of a long sequence would take as long as reading it.
        starts = np.cumsum([0, *(count_of(path) if first.count > 1 else 1 for path in files)])

        def excerpt(start: int, stop: int) -> Excerpt:
            begin, end = np.searchsorted(starts, start, "right") - 1, np.searchsorted(starts, stop)
            paths = [path.absolute() for path in files[begin:end]]
            pages = int(start - starts[begin]), int(start - begin)
            return partial(_pages, paths, ticks[begin:end], reading, *pages)

        return Index(int(starts[-1]), excerpt)

    frames, count = _pages(files, ticks, reading, 0, 0), first.count * len(files)
    return Recording(
        frames,
        count,
        first.fps,
        files,
        index,
        numbered=first.count == 1,
        pixel_size=size,
        slice_spacing=first.slice_spacing,
    )


def _pages(
    files: list[Path], ticks: list[int], reading: Reading, start: int, extra: int
) -> Iterator[Frame]:
    """From page `start` of the first file, before which `extra` pages were not a file's first."""

    def frames(start: int, extra: int) -> Iterator[Frame]:
        for path, tick in zip(files, ticks, strict=True):
            with _opened(path, reading._replace(alone=False)) as stack:
                for page, (pixels, name) in enumerate(
                    _pictures(stack, path, start, stack.count, reading)
                ):
                    extra += page > 0
                    yield Frame(pixels, tick + extra, name)
            start = 0

    return read_ahead(frames(start, extra))
