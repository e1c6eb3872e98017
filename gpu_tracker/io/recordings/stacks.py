"""Many frames in one file, any of which can be read alone, and what its header says."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, warn
from .axes import Axes, are_understood, letters_for, order_in, relabelled

MOSAIC = "The frames are a raw colour mosaic. For their colours, set input.bayer."


class Reading(NamedTuple):
    """The settings that say how to read a file."""

    fps: float | None = None
    axes: str | None = None
    raw_size: tuple[int, int] | None = None
    raw_type: str = "uint8"
    raw_offset: int = 0
    interlaced: str | None = None
    frame_pixels: float = math.inf
    inside: str = ""
    """The array's name, in a file that holds several."""
    alone: bool = True
    """False for a file among others, whose planes are then a picture's colours."""

    @classmethod
    def of(cls, settings: Any) -> "Reading":
        given = {
            name: getattr(settings.input, name)
            for name in cls._fields
            if name in type(settings.input).model_fields
        }
        return cls(**given, frame_pixels=settings.limits.frame_pixels)


def check_size(frame: Any, most: float, name: object) -> None:
    """Of whatever has a `shape`, before that much is read, copied or converted."""
    shape = getattr(frame, "shape", ())
    if math.prod(shape[:2]) > most:
        size = "×".join(map(str, shape[1::-1]))
        raise InputError(f"{name} is {size}, more than limits.frame_pixels allows")


def is_square(aspect: float) -> bool:
    return abs(aspect - 1) < 0.005


def check_square(aspect: float, name: object) -> None:
    if not is_square(aspect):
        warn(
            f"the pixels of {name} are not square, but {aspect:.3g} times as wide as high: x and y "
            "count pixels, and speeds and shapes are distorted"
        )


@dataclass
class Stack:
    count: int
    read: Callable[[int], np.ndarray]
    fps: float | None = None
    """As its header says."""
    stamps: Callable[[], np.ndarray] | None = None
    """Each frame's own time, in seconds and rounded to `unit`."""
    unit: float = 1e-6
    is_playback: bool = False
    """Whether its stamps are a player's, and so tell the intervals but not the camera's rate."""
    numbers: np.ndarray | None = None
    """Of the frames that are there, where some are missing."""
    pixel_size: tuple[float, float] | None = None
    """Width and height in micrometres."""
    slice_spacing: float | None = None
    """The same from one slice to the next."""
    tagged: str = ""
    """The letter that the file has for the axis that is read as time."""
    time_axis: int | None = None
    """Of the array that it is made from."""
    files: list[Path] = field(default_factory=list)
    """Where it has more than one, or is a folder."""
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Both are said once, the doubts as warnings."""
    shape: Sequence[int] = ()
    """Of a frame, where that is known without reading one."""
    is_cut: bool = False
    """Whether it breaks off after its last frame."""

    def of(self, declared: int, name: object) -> "Stack":
        """With a doubt if its header has `declared` more frames."""
        if declared > self.count:
            self.doubts.append(
                f"{name} ends after {self.count} frames, though its header says {declared}"
            )
        return self

    def only(self, present: Sequence[bool] | np.ndarray, name: object) -> "Stack":
        """Without the frames that were never written, which libraries give as black ones."""
        kept, all_stamps = np.flatnonzero(present), self.stamps
        if len(kept) == self.count:
            return self

        def stamps() -> np.ndarray:
            times = all_stamps() if all_stamps else np.empty(0)
            return times[kept[kept < len(times)]]

        def read(frame: int) -> np.ndarray:
            return self.read(int(kept[frame]))

        stack = replace(self, count=len(kept), read=read, stamps=stamps, numbers=kept - kept[:1])
        return stack.of(self.count - int((np.diff(kept) - 1).sum()), name)

    def until_blank(self, name: object) -> "Stack":
        """Without the end of an array that was made for more frames than came."""
        if self.count < 2 or (last := self.read(self.count - 1)).any():
            return self
        if 2 * np.count_nonzero(self.read(0)) < last.size:  # particles on black may all have left
            return self
        count = bisect_left(range(self.count), True, key=lambda at: not self.read(at).any())
        return self.only(np.arange(self.count) < count, name)


def array_stack(
    array: Any, name: object, asked: str | None = None, labels: Sequence[str] = ()
) -> Stack:
    """Of anything that can be sliced."""
    shape = array.shape
    letters = relabelled(letters_for(shape, labels), len(shape), asked)
    if len(letters) != len(shape) or not {"Y", "X"} <= set(letters):
        raise InputError(f"{name} has shape {shape}, and frames need (frames, rows, columns[, 3])")
    axes = Axes(letters, shape, name, asked)
    count = axes.count if math.prod(shape) else 0
    sides = [shape[letters.index(letter)] for letter in "YX"]
    stack = Stack(count, lambda frame: axes.picture(array[axes.index(frame)]), shape=sides)
    stack.doubts, stack.time_axis, stack.tagged = axes.doubts, axes.time, axes.tagged
    if not (are_understood(labels) or order_in(asked)):
        stack.doubts.append(
            f"the axes of {name} are called {', '.join(labels)}, and are taken for {letters} "
            "(time, rows, columns, colours). If that is wrong, label them so."
        )
    return stack


def oriented(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """As a viewer shows it, by the numbers of TIFF and EXIF."""
    pixels = pixels.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else pixels
    pixels = pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


@contextmanager
def errors_naming(path: object, extra: str = "", where: str = "") -> Iterator[None]:
    """Each library fails in its own way on a bad file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, ImportError) and extra:
            hint = f'needs the {extra} extra: pip install ".[{extra}]" in the checkout'
            raise InputError(f"{path} {hint}") from None
        if isinstance(error, PermissionError | FileNotFoundError):
            raise InputError(f"cannot read {path}: {error.strerror or error}") from None
        raise InputError(f"{path} is truncated or damaged{where}: {error}") from None


def unsupported(path: Path, what: str) -> InputError:
    return InputError(f"{path} is {what}, which is not supported: export it as a TIFF stack")
