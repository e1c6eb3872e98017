"""Video through FFmpeg, in display order and at its own bit depth."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..errors import InputError, warn


def video_frames(path: Path) -> tuple[int | None, Iterator[tuple[np.ndarray, int]]]:
    """The header's frame count, which is only a hint, and each frame with its camera tick."""
    with _open(path) as container:
        return container.streams.video[0].frames or None, _decode(path)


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


def _decode(path: Path) -> Iterator[tuple[np.ndarray, int]]:
    with _open(path) as container:
        stream = container.streams.video[0]
        clock, count = _Clock(stream), 0
        try:
            for packet in container.demux(stream):
                if packet.is_corrupt:
                    raise EOFError
                for frame in packet.decode():
                    if frame.is_corrupt:
                        raise EOFError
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
