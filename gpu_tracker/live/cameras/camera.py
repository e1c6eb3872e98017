"""What the live loop needs of a camera, and a recording that plays one."""

import time
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...errors import InputError
from ...io.open_recording import open_recording
from ...io.recordings.stacks import Reading


class Exposure(NamedTuple):
    """One frame from a `Camera`.

    Args:
        pixels: Grey, raw or RGB. The loop keeps it for a while, so the camera must not
            reuse it.
        number: The camera's own count, which jumps where it has dropped frames.
        timestamp: Seconds on the camera's own clock, if it has one.

    Example:
        >>> gt.Exposure(film[0], number=0).timestamp is None
        True
    """

    pixels: Any
    number: int
    timestamp: float | None = None


class Camera(Protocol):
    """Implement this to sort from another maker's SDK. `sort_live` has an example.

    It has these three methods, and its frames a second as the attribute `fps`.
    """

    fps: float

    def blank(self) -> np.ndarray:
        """Any frame of the size and type that it will give, to warm up with."""

    def exposures(self) -> Iterator[Exposure]:
        """Start, and give each frame as it arrives. It runs on a thread of its own."""

    def close(self) -> None:
        """Stop, which also ends `exposures`."""


class Replay:
    """A recording at the pace of a camera."""

    def __init__(self, source: Any, reading: Reading) -> None:
        recording = open_recording(source, reading)
        if not (rate := reading.fps or recording.fps):
            raise InputError(f"{source} does not say how fast to replay it: give --fps")
        if (first := next(recording.frames, None)) is None:
            raise InputError(f"{source} has no frames")
        self.fps, self.files, self._first, self._rest = (
            rate,
            recording.files,
            first,
            recording.frames,
        )

    def blank(self) -> np.ndarray:
        return self._first.pixels

    def exposures(self) -> Iterator[Exposure]:
        start = time.perf_counter() - self._first.tick / self.fps
        for frame in chain([self._first], self._rest):
            time.sleep(max(start + frame.tick / self.fps - time.perf_counter(), 0))
            yield Exposure(frame.pixels, frame.tick)

    def close(self) -> None:
        pass
