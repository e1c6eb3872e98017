"""Many frames in one file, any of which can be read alone, and which of its axes is time."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError

_AXES = {"C": "channels", "Z": "slices", "P": "positions", "T": "times"}
_MOST_CHANNELS = 7
MOSAIC = "The frames are a raw colour mosaic. For their colours, set input.bayer."


class Reading(NamedTuple):
    """The settings that say how to read a file."""

    fps: float | None = None
    axes: str | None = None
    raw_size: tuple[int, int] | None = None
    raw_type: str = "uint8"
    raw_offset: int = 0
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


@dataclass
class Stack:
    count: int
    read: Callable[[int], np.ndarray]
    fps: float | None = None
    """As its header says."""
    stamps: Callable[[], np.ndarray] | None = None
    """Each frame's own time, in seconds and rounded to `unit`."""
    unit: float = 1e-6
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


class Axes:
    """An array's axes by letter. Y, X and the colour samples S are the picture."""

    def __init__(self, letters: str, shape: Sequence[int], name: object, asked: str | None) -> None:
        self._letters, self._shape, self._chosen = letters, tuple(shape), _parsed(asked)
        others = [at for at, letter in enumerate(letters) if letter not in "YXS" and shape[at] > 1]
        named = [at for at in others if self._chosen.get(letters[at]) == "time"]
        timed = [at for letter in "TIQ" for at in others if letters[at] == letter]
        free = [at for at in others if letters[at] not in self._chosen]
        # Programs tag a plain stack as slices, and some as channels.
        lone = len(others) == 1 and free and (
            letters[free[0]] == "Z" or (letters[free[0]] == "C" and shape[free[0]] > _MOST_CHANNELS)
        )  # fmt: skip
        timed = [at for at in timed if letters[at] != "T" or at in free]
        self.time = next(iter(named or timed or (free if lone else [])), None)
        self.count = 1 if self.time is None else shape[self.time]
        self.tagged = "" if self.time is None else letters[self.time]
        shown = letters.removeprefix("P" if shape[0] == 1 else "")
        for at in others:
            letter, choice = letters[at], self._chosen.get(letters[at])
            if at != self.time and not (isinstance(choice, int) and choice < shape[at]):
                raise InputError(
                    f"{name} has {shape[at]} {_AXES.get(letter, 'entries')} along its axis "
                    f"{letter} (axes {shown}). Choose one of 0 to {shape[at] - 1}, as with "
                    f"--set input.axes={letter}=0, or make them the frames with {letter}=time."
                )

    def index(self, frame: int) -> tuple[Any, ...]:
        return tuple(
            slice(None) if letter in "YXS" else frame if at == self.time
            else self._chosen[letter] if self._shape[at] > 1 else 0
            for at, letter in enumerate(self._letters)
        )  # fmt: skip

    def picture(self, pixels: Any) -> np.ndarray:
        """From what `index` picks, as rows, columns and colours."""
        order = [letter for letter in self._letters if letter in "YXS"]
        return np.asarray(pixels).transpose([order.index(each) for each in "YXS" if each in order])


def _parsed(asked: str | None) -> dict[str, int | str]:
    pairs = (
        [pair.upper().replace(" ", "").partition("=")[::2] for pair in asked.split(",")]
        if asked
        else []
    )
    if not all(
        len(axis) == 1 and (choice.isdecimal() or choice == "TIME") for axis, choice in pairs
    ):
        raise InputError(f"input.axes takes pairs such as C=1,Z=0 or Z=time, not {asked!r}")
    return {axis: "time" if choice == "TIME" else int(choice) for axis, choice in pairs}


def array_stack(array: Any, name: object, asked: str | None = None, letters: str = "") -> Stack:
    """Of anything that can be sliced. Without `letters`, a last axis of 3 or 4 is colour."""
    shape = array.shape
    if len(letters) != len(shape) or not {"Y", "X"} <= set(letters):
        colour = len(shape) > 2 and shape[-1] in ((3, 4) if len(shape) == 3 else (1, 2, 3, 4))
        letters = "TQRU"[: max(len(shape) - 2 - colour, 0)] + "YX" + "S" * colour
    if len(letters) != len(shape):
        raise InputError(f"{name} has shape {shape}, and frames need (frames, rows, columns[, 3])")
    axes = Axes(letters, shape, name, asked)
    count = axes.count if math.prod(shape) else 0
    sides = [shape[letters.index(letter)] for letter in "YX"]
    return Stack(count, lambda frame: axes.picture(array[axes.index(frame)]), shape=sides)


def oriented(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """As a viewer shows it, by the numbers of TIFF and EXIF."""
    pixels = pixels.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else pixels
    pixels = pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


@contextmanager
def blaming(path: object, extra: str = "", where: str = "") -> Iterator[None]:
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
