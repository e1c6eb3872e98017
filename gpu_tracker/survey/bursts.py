"""Which frames a survey looks at."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

import cv2
import numpy as np

from ..backend import on_host
from ..errors import InputError, collected_notes
from ..frames.pixels import as_grey
from ..io.recordings.frames import Frame, Recording
from ..support import interrupts
from .sample import Burst

Entrance = Callable[[float], Iterator[Frame]]
"""The frames from about a share of the way through a recording."""

LENGTH = 3
SHARES, MORE_SHARES = (0.05, 0.5, 0.95), (0.17, 0.28, 0.39, 0.61, 0.72, 0.83)
LIVELIER = 1.25
_OPENING_FRAMES, _OPENING_BYTES = 32, 256 << 20


def _start_at(share: float, count: int) -> int:
    return int(share * max(count - LENGTH + 1, 0))


def entrance_to(recording: Recording) -> Entrance | None:
    if recording.near is not None or (index := recording.index()) is None:
        return recording.near

    def near(share: float) -> Iterator[Frame]:
        start = _start_at(share, index.count)
        return index.excerpt(start, index.count if share == 0 else start + LENGTH)()

    return near


def readable(frames: Callable[[], Iterable[Frame]], count: int | None) -> Iterator[Frame]:
    """The run itself will come to any fault, and name it."""
    with suppress(InputError):
        yield from interrupts.checked(islice(frames(), count))


def bursts_at(near: Entrance, shares: Sequence[float]) -> list[Burst]:
    with collected_notes():  # the run will say the same
        read = (list(readable(lambda: near(share), LENGTH)) for share in shares)  # noqa: B023
        bursts: dict[int, Burst] = {burst[0].tick: burst for burst in read if burst}
        if len(bursts) < len(SHARES) and shares == SHARES:  # a video with few key frames
            opening = bursts_among(list(readable(lambda: near(0), 5 * LENGTH)))
            bursts |= {burst[0].tick: burst for burst in opening[: len(SHARES) + 1 - len(bursts)]}
    return list(bursts.values())


def bursts_among(frames: Sequence[Frame]) -> list[Burst]:
    starts = sorted({_start_at(share, len(frames)) for share in SHARES})
    return [frames[start : start + LENGTH] for start in starts if frames]


def lively_bursts(frames: Iterator[Frame], usual: float) -> Iterator[Burst]:
    """Wherever much more is to be seen than before."""
    for frame in frames:
        if (detail := detail_in(frame)) > LIVELIER * usual:
            usual = detail
            yield [frame, *islice(frames, LENGTH - 1)]


def detail_in(frame: Frame) -> float:
    """A quick figure that rises when particles come into view, however few."""
    with suppress(InputError):
        grey = as_grey(frame.pixels, frame.name)
        size = [max(length // 2, 1) for length in grey.shape[::-1]]
        small = cv2.resize(np.ascontiguousarray(grey), size, interpolation=cv2.INTER_AREA).astype(
            np.float32
        )
        detail = cv2.blur(small, (2, 2)) - cv2.blur(small, (12, 12))
        detail /= (top := float(np.abs(detail).max())) or 1
        return top * cv2.norm(detail**2 * detail**2) ** 0.25
    return 0.0


def held(frame: Frame) -> Frame:
    """Its own copy, on the host."""
    return frame._replace(pixels=on_host(frame.pixels).copy(), lent=False)


def opening_of(frames: Iterator[Frame]) -> tuple[list[Frame], Iterator[Frame]]:
    """The first frames of a source that cannot be read twice, and the rest with any fault."""
    opening: list[Frame] = []

    def failing(error: InputError) -> Iterator[Frame]:
        yield from ()
        raise error

    try:
        for frame in islice(frames, _OPENING_FRAMES):
            opening.append(held(frame))
            if len(opening) >= LENGTH and len(opening) * opening[0].pixels.nbytes > _OPENING_BYTES:
                break
    except InputError as error:
        return opening, failing(error)
    return opening, frames
