"""Which frames a survey looks at."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import cv2
import numpy as np

from ..backend import on_host
from ..errors import InputError, collected_notes
from ..frames.pixels import as_grey
from ..frames.quantile import SAMPLES
from ..io.recordings.frames import Frame, Recording
from ..support import interrupts

Burst = Sequence[Frame]
"""Up to three frames in a row."""
Seeker = Callable[[float], Iterator[Frame]]
"""The frames from about a share of the way through a recording."""

LENGTH = 3
SHARES, MORE_SHARES = (0.05, 0.5, 0.95), (0.17, 0.28, 0.39, 0.61, 0.72, 0.83)
LIVELIER = 1.25
_MOST_DECODED = 300  # frames of a video, in search of samples between its key frames
WINDOW = 31  # frames that a seeker gives at least
_OPENING_FRAMES, _OPENING_BYTES = 32, 256 << 20


def _start_at(share: float, count: int) -> int:
    return int(share * max(count - LENGTH + 1, 0))


def seeker_for(recording: Recording) -> Seeker | None:
    if recording.near is not None or (index := recording.index()) is None:
        return recording.near

    def near(share: float) -> Iterator[Frame]:
        start = _start_at(share, index.count)
        return index.excerpt(start, index.count if share == 0 else start + WINDOW)()

    return near


def readable(frames: Callable[[], Iterable[Frame]], count: int | None) -> Iterator[Frame]:
    """The run itself will come to any fault, and name it."""
    with suppress(InputError):
        yield from interrupts.checked(islice(frames(), count))


def bursts_at(near: Seeker, shares: Sequence[float]) -> list[Burst]:
    with collected_notes():  # the run itself reports this
        read = (list(readable(partial(near, share), LENGTH)) for share in shares)
        bursts: dict[int, Burst] = {burst[0].tick: burst for burst in read if burst}
        if len(bursts) < len(SHARES) and shares == SHARES:  # a video with few key frames
            opening = bursts_among(list(readable(lambda: near(0), 5 * LENGTH)))
            bursts |= {burst[0].tick: burst for burst in opening[: len(SHARES) + 1 - len(bursts)]}
    return list(bursts.values())


def spread_over(near: Seeker) -> Iterator[Frame]:
    """About `SAMPLES` frames from all of a recording. Notes must be collected around it."""
    starts: dict[int, float] = {}
    for share in np.linspace(0, 1, SAMPLES).tolist():
        for frame in readable(partial(near, share), 1):
            if starts.setdefault(frame.tick, share) == share:
                yield frame
    if 0 < len(starts) < SAMPLES * 3 // 4:  # a video with few key frames, or a short recording
        each, seen = SAMPLES // len(starts), set(starts)
        for share in starts.values():
            taken: list[Frame] = []
            stride = 1
            for count, frame in enumerate(
                readable(partial(near, share), _MOST_DECODED // len(starts))
            ):
                if count and frame.tick in seen:
                    break
                taken += [frame] * (count % stride == 0)
                if len(taken) > 2 * each:
                    taken, stride = taken[::2], 2 * stride
            yield from taken[1:]


def bursts_among(frames: Sequence[Frame]) -> list[Burst]:
    starts = sorted({_start_at(share, len(frames)) for share in SHARES})
    return [frames[start : start + LENGTH] for start in starts if frames]


def active_bursts(frames: Iterator[Frame], usual: float) -> Iterator[Burst]:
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
