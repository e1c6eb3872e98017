"""Video through FFmpeg, in display order and at its own bit depth."""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from ..errors import InputError, warn


class Entry(NamedTuple):
    """A frame at which to enter a video, and the key frame that it is decoded from."""

    number: int
    tick: int
    stamp: int
    key_stamp: int


class VideoIndex:
    """Every frame's timestamp, read from the packets without decoding them."""

    def __init__(self, stamps: np.ndarray, keys: np.ndarray, ticks: np.ndarray) -> None:
        self._stamps, self._keys, self._ticks, self.count = stamps, keys, ticks, len(stamps)

    def entry(self, number: int) -> Entry:
        stamp = int(self._stamps[number])
        key = self._keys[max(int(np.searchsorted(self._keys, stamp, "right")) - 1, 0)]
        return Entry(number, int(self._ticks[number]), stamp, int(key))


def video_length(path: Path) -> int | None:
    """The header's frame count, which is only a hint."""
    with _open(path) as container:
        return container.streams.video[0].frames or None


def video_index(path: Path) -> VideoIndex | None:
    """None unless each frame has a timestamp of its own, and there are several key frames."""
    stamps, keys = array("q"), array("q")
    with _open(path) as container, suppress(av.FFmpegError):  # decoding will name the damage
        stream = container.streams.video[0]
        clock, seconds = _Clock(stream), stream.time_base
        for packet in container.demux(stream):
            if packet.size and packet.pts is None:
                return None
            if packet.size and packet.is_keyframe:
                keys.append(packet.pts)
            if packet.size and not packet.is_discard:
                stamps.append(packet.pts)
    ordered = np.unique(stamps)
    if len(keys) < 2 or len(ordered) < len(stamps):
        return None
    ticks = (clock.tick(float(int(stamp) * seconds)) for stamp in ordered)
    return VideoIndex(ordered, np.sort(keys), np.fromiter(ticks, np.int64))


def _open(path: Path) -> Any:
    try:
        # A playlist in disguise must not make FFmpeg fetch anything.
        container = av.open(str(path.absolute()), options={"protocol_whitelist": "file"})
    except (av.FFmpegError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} is damaged, or not a video, picture or table: {reason}") from None
    if not container.streams.video or container.format.name == "tty":
        container.close()
        raise InputError(f"{path} holds no video")
    return container


def video_frames(path: Path, entry: Entry | None = None) -> Iterator[tuple[np.ndarray, int]]:
    """Each frame with its camera tick."""
    with _open(path) as container:
        stream = container.streams.video[0]
        clock, count = _Clock(stream), 0
        try:
            if entry:
                clock.ticks, count = entry.tick - 1, entry.number
            for frame in _decoded_from(container, entry) if entry else _decoded(container):
                yield _pixels(frame), clock.tick(frame.time)
                count += 1
        except (av.FFmpegError, EOFError):
            raise InputError(f"{path} is truncated or damaged at frame {count}") from None
        if count == 0:
            raise InputError(f"{path} holds no frame that can be decoded")
        declared = max(stream.frames, round((container.duration or 0) / av.time_base * clock.rate))
        if declared > clock.ticks + 2 and len(container.streams) == 1:
            warn(f"{path} ends after {count} frames, though its header says {declared}")
        if clock.ticks >= count:
            warn(f"{path} skips {clock.ticks + 1 - count} frames; the real intervals are used")


def video_near(path: Path, share: float) -> Iterator[tuple[np.ndarray, int]]:
    """From the key frame before that share of its length, with rough ticks, up to any damage."""
    with _open(path) as container, suppress(av.FFmpegError, EOFError):
        first, rate = None, _Clock(container.streams.video[0]).rate
        if share:
            container.seek((container.start_time or 0) + int(share * (container.duration or 0)))
        for count, frame in enumerate(_decoded(container)):
            first = round((frame.time or 0) * rate) if first is None else first
            yield _pixels(frame), first + count


def _decoded(container: Any) -> Iterator[Any]:
    for packet in container.demux(container.streams.video[0]):
        if packet.is_corrupt:
            raise EOFError
        for frame in packet.decode():
            if frame.is_corrupt:
                raise EOFError
            yield frame


def _decoded_from(container: Any, entry: Entry) -> Iterator[Any]:
    """Raises `EOFError` unless decoding starts at a key frame and comes to the very entry."""
    container.seek(entry.key_stamp, stream=container.streams.video[0])
    frames = dropwhile(lambda frame: not frame.key_frame, _decoded(container))
    first = next((frame for frame in frames if frame.pts is None or frame.pts >= entry.stamp), None)
    if first is None or first.pts != entry.stamp:
        raise EOFError
    yield first
    yield from frames


class _Clock:
    """Timestamps as whole frame periods, since containers round them."""

    def __init__(self, stream: Any) -> None:
        self.rate = float(stream.guessed_rate or stream.average_rate or 0)
        self.ticks = -1
        self._last: float | None = None
        # Timestamps coarser than the frames say nothing about drops.
        self._usable = 0 < self.rate * float(stream.time_base or 0) <= 1

    def tick(self, seconds: float | None) -> int:
        periods = 1
        if self._usable and seconds is not None and self._last is not None:
            periods = max(1, round((seconds - self._last) * self.rate))
        self._last = seconds
        self.ticks += periods
        return self.ticks


def _pixels(frame: Any) -> np.ndarray:
    layout = frame.format
    deep = max(component.bits for component in layout.components) > 8
    if layout.name.startswith("grayf"):
        return frame.to_ndarray(format="grayf32le")
    if len(layout.components) <= 2 and not layout.has_palette:
        return frame.to_ndarray(format="gray16le" if deep else "gray")
    return frame.to_ndarray(format="rgb48le" if deep else "rgb24")
