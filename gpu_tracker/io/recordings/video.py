"""Video through FFmpeg, as a player shows it and at its own bit depth."""

from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from ...errors import InputError, warn
from .axes import choices
from .clock import Clock
from .frames import Frame, Index, Recording, read_ahead
from .stacks import Reading, check_size, check_square

_SAMPLE, _SAMPLE_BYTES = 600, 256 << 20  # of the packets that give the period
_COVER = av.stream.Disposition.attached_pic
_INTERLACED = (
    "is interlaced: its even and odd rows show different moments, so only the even rows are used. "
    "Set input.interlaced=field to confirm that, or woven if the camera took whole frames."
)
# Before version 19, PyAV refuses a file whose title is not UTF-8 unless it is told otherwise.
_ANY_METADATA: dict[str, Any] = (
    {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


def video_recording(path: Path, reading: Reading) -> Recording:
    video = Video(path.absolute(), str(path), reading)
    check_size(video, reading.frame_pixels, path)

    def indexed() -> Index | None:
        if (found := video.index()) is None:
            return None
        return Index(
            found.count,
            lambda start, _: partial(_frames_from, video, found.entry(start) if start else None),
        )

    def near(share: float) -> Iterator[Frame]:
        return (Frame(*pair, str(path)) for pair in video.near(share))

    return Recording(_frames_from(video, None), video.declared, None, [path], indexed, near)


def _frames_from(video: "Video", entry: "Entry | None") -> Iterator[Frame]:
    decoded = enumerate(video.frames(entry), entry.number if entry else 0)
    return read_ahead(
        Frame(pixels, tick, f"frame {index} of {video.name}", offset=offset)
        for index, (pixels, tick, offset) in decoded
    )


class Entry(NamedTuple):
    """A frame at which to enter a video, and the key frame that it is decoded from."""

    number: int
    tick: int
    offset: float
    stamp: int
    key_stamp: int


class VideoIndex:
    """Every frame's timestamp, read from the packets without decoding them."""

    def __init__(self, stamps: np.ndarray, keys: np.ndarray, times: np.ndarray) -> None:
        self._stamps, self._keys, self._times, self.count = stamps, keys, times, len(stamps)

    def entry(self, number: int) -> Entry:
        stamp, (tick, offset) = int(self._stamps[number]), self._times[:, number].tolist()
        key = self._keys[max(int(np.searchsorted(self._keys, stamp, "right")) - 1, 0)]
        return Entry(number, int(tick), offset, stamp, int(key))


class Video:
    def __init__(self, path: Path, name: str, reading: Reading) -> None:
        self._path, self.name, stamps, size = path, name, [], 0
        self._interlaced = reading.interlaced
        with self._opened() as container:
            self._number = _chosen_stream(container, name, reading.axes)
            stream = container.streams[self._number]
            codec = stream.codec_context
            check_square(float(stream.sample_aspect_ratio or 1), name)
            self.shape = (codec.height, codec.width) if codec else ()
            self.declared: int | None = stream.frames or None
            """The header's frame count, which is only a hint."""
            # AVI has a slot for each frame in the order of decoding, and no times of display.
            self._slots, self._unit = container.format.name == "avi", float(stream.time_base or 0)
            self._reordered = self._slots and bool(stream.codec_context.has_b_frames)
            with suppress(av.FFmpegError):  # decoding will name the damage
                for packet in islice(container.demux(stream), _SAMPLE):
                    stamps += [self._stamp_of(packet)] * (packet.size > 0)
                    if (size := size + packet.size) > _SAMPLE_BYTES and len(stamps) > 16:
                        break
        self._clock = Clock(np.array(stamps, float) * self._unit, self._unit, reading.fps)

    def index(self) -> VideoIndex | None:
        """None unless each frame has a timestamp of its own, and there are several key frames."""
        stamps, keys = array("q"), array("q")
        with self._opened() as container, suppress(av.FFmpegError):
            for packet in container.demux(container.streams[self._number]):
                if self._reordered or (packet.size and packet.pts is None):
                    return None
                if packet.size and packet.is_keyframe:
                    keys.append(packet.pts)
                if packet.size and not packet.is_discard:
                    stamps.append(packet.pts)
        ordered = np.unique(stamps)
        if len(keys) < 2 or len(ordered) < len(stamps):
            return None
        return VideoIndex(ordered, np.sort(keys), copy(self._clock).through(ordered * self._unit))

    def frames(self, entry: Entry | None = None) -> Iterator[tuple[np.ndarray, int, float]]:
        """Each with its tick and offset."""
        clock, count, slots, stamp = copy(self._clock), 0, deque[Any](), None
        with self._opened() as container:
            decoded, scaler = self._decoded(container, slots), VideoReformatter()
            try:
                if entry:
                    clock.enter(entry.tick, entry.offset)
                    count, decoded = (
                        entry.number,
                        _entered(container.streams[self._number], decoded, entry),
                    )
                for frame in decoded:
                    stamp = slots.popleft() if self._reordered and slots else frame.pts
                    if frame.interlaced_frame and self._interlaced is None:
                        self._interlaced = "field"
                        warn(f"{self.name} {_INTERLACED}")
                    yield (
                        _pixels(frame, scaler, self._interlaced),
                        *clock.advance(None if stamp is None else stamp * self._unit),
                    )
                    count += 1
            except (av.FFmpegError, EOFError):
                raise InputError(f"{self.name} is truncated or damaged at frame {count}") from None
            if count == 0:
                raise InputError(f"{self.name} holds no frame that can be decoded")
            if missing := self._missing(container, stamp, clock.period):
                declared = count + missing
                warn(f"{self.name} ends after {count} frames, though its header says {declared}")
        if clock.dropped:
            warn(f"{self.name} skips {clock.dropped} frames; the real intervals are used")

    def near(self, share: float) -> Iterator[tuple[np.ndarray, int]]:
        """From the key frame before that share of its length, with rough ticks, to any damage."""
        with self._opened() as container, suppress(av.FFmpegError, EOFError):
            first, period, scaler = None, self._clock.period or np.inf, VideoReformatter()
            if share:
                container.seek((container.start_time or 0) + int(share * (container.duration or 0)))
            for count, frame in enumerate(self._decoded(container, deque())):
                first = round((frame.time or 0) / period) if first is None else first
                yield _pixels(frame, scaler, self._interlaced), first + count

    def _missing(self, container: Any, last: int | None, period: float) -> int:
        """The frames between the last one and the end that the header gives."""
        stream, end = container.streams[self._number], 0.0
        if self._slots:
            end = stream.frames * self._unit
        elif stream.duration:
            end = ((stream.start_time or 0) + stream.duration) * self._unit
        elif "DURATION" in stream.metadata:
            with suppress(ValueError):
                end = float(
                    np.dot([*map(float, stream.metadata["DURATION"].split(":"))], (3600, 60, 1))
                )
        elif len(container.streams) == 1:
            end = (container.duration or 0) / av.time_base
        missing = (
            round((end - last * self._unit) / period) - 1 if period and last is not None else 0
        )
        return missing if missing > 2 else 0

    def _stamp_of(self, packet: Any) -> int | None:
        return packet.dts if self._slots else packet.pts

    def _decoded(self, container: Any, slots: deque[Any]) -> Iterator[Any]:
        for packet in container.demux(container.streams[self._number]):
            if packet.is_corrupt:
                raise EOFError
            if packet.size and self._reordered:
                slots.append(packet.dts)
            for frame in packet.decode():
                if frame.is_corrupt:
                    raise EOFError
                yield frame

    def _opened(self) -> Any:
        try:
            # A playlist in disguise must not make FFmpeg fetch anything.
            options = {"protocol_whitelist": "file"}
            container = av.open(str(self._path), options=options, **_ANY_METADATA)
        except av.FFmpegError as error:
            raise InputError(
                f"{self.name} is damaged, or in a format that is not supported ({error.strerror}). "
                "Convert it to a TIFF stack, a video or a CSV table."
            ) from None
        if not container.streams.video or container.format.name == "tty":
            container.close()
            raise InputError(f"{self.name} holds no video")
        return container


def _chosen_stream(container: Any, name: str, asked: str | None) -> int:
    """A cover picture is a video stream too."""
    streams = [each.index for each in container.streams.video]
    films = [at for at in streams if not container.streams[at].disposition & _COVER] or streams
    chosen = choices(asked).get("P")
    if isinstance(chosen, int) and chosen < len(films):
        return films[chosen]
    if len(films) > 1:
        warn(
            f"{name} holds {len(films)} videos, and the first is read. Choose one of 0 to "
            f"{len(films) - 1}, as with --set input.axes=P=0."
        )
    return films[0]


def _entered(stream: Any, decoded: Iterator[Any], entry: Entry) -> Iterator[Any]:
    """Raises `EOFError` unless decoding starts at a key frame and comes to the very entry."""
    stream.container.seek(entry.key_stamp, stream=stream)
    frames = dropwhile(lambda frame: not frame.key_frame, decoded)
    first = next((frame for frame in frames if frame.pts is None or frame.pts >= entry.stamp), None)
    if first is None or first.pts != entry.stamp:
        raise EOFError
    yield first
    yield from frames


def _pixels(frame: Any, scaler: VideoReformatter, interlaced: str | None) -> np.ndarray:
    """PyAV's own scaler outlives the video, and in a forked process it waits for lost threads."""
    layout = frame.format
    bits = max(component.bits for component in layout.components)
    grey = len(layout.components) <= 2 and not layout.has_palette
    if layout.name.startswith("grayf"):
        wanted = "grayf32le"
    elif bits <= 8:
        wanted = "gray" if grey else "rgb24"
    else:
        wanted = "gray16le" if grey else "rgb48le"
    pixels = scaler.reformat(frame, format=wanted).to_ndarray()
    if frame.interlaced_frame and interlaced != "woven":
        pixels = _top_field(pixels)
    return _turned(pixels >> 16 - bits if 8 < bits < 16 else pixels, frame)


def _top_field(pixels: np.ndarray) -> np.ndarray:
    """With the mean of its neighbours in place of each row of the other field."""
    field, pixels = pixels[::2].astype(np.float32), pixels.copy()
    between = (field + np.concatenate([field[1:], field[-1:]])) / 2
    pixels[1::2] = (between if pixels.dtype.kind == "f" else between.round())[: len(pixels) // 2]
    return pixels


def _turned(pixels: np.ndarray, frame: Any) -> np.ndarray:
    """By its display matrix, which takes (x, y) to (a·x + c·y, b·x + d·y)."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return np.ascontiguousarray(pixels)  # or each later stage would unpad the rows again
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32, 5).tolist()
    if abs(b) > abs(a):
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return np.ascontiguousarray(pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1])
