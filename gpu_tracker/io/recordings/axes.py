"""Which of an array's axes is time, and which entry of each other one is taken."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.volumes import are_volumes

_AXES = {"C": "channels", "Z": "slices", "P": "positions", "T": "times"}
_MOST_CHANNELS = 7
_WORDS = {
    "T": "t f time times timepoint frame frames image images",
    "Y": "y row rows line lines height h vertical",
    "X": "x column columns col cols width w horizontal",
    "C": "c ch channel channels band bands wavelength",
    "S": "s sample samples rgb rgba color colour colors colours",
    "Z": "z slice slices plane planes depth",
    "P": "p position positions fov series scene",
}
_LETTERS = {word: letter for letter, words in _WORDS.items() for word in words.split()}


class Axes:
    """An array's axes by letter. A frame has Y, X, the colour samples S, and in a volume Z."""

    def __init__(self, letters: str, shape: Sequence[int], name: object, asked: str | None) -> None:
        self._letters, self._shape, self._chosen = letters, tuple(shape), choices(asked)
        self._picture = picture = "ZYXS" if are_volumes(asked) else "YXS"
        if "Z" in picture and "Z" not in letters:
            raise InputError(f"{name} has the axes {letters.lstrip('P')}, and no Z for a volume")
        others = [
            at for at, letter in enumerate(letters) if letter not in picture and shape[at] > 1
        ]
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
        sizes = dict(sorted(zip(letters, shape, strict=True)))
        self.doubts = [
            f"input.axes asks for {letter}={choice}, and {name} has only {letter}=0, which is taken"
            for letter, choice in self._chosen.items()
            if choice not in (0, "time") and sizes.get(letter, 1) == 1
        ]
        shown = letters.removeprefix("P" if shape[0] == 1 else "")
        for at in others:
            letter, choice = letters[at], self._chosen.get(letters[at])
            if at != self.time and not (isinstance(choice, int) and choice < shape[at]):
                raise InputError(
                    f"{name} has {shape[at]} {_AXES.get(letter, 'entries')} along its axis "
                    f"{letter} (axes {shown}). Choose one of 0 to {shape[at] - 1}, as with "
                    f"--set input.axes={letter}=0, or make them the frames with {letter}=time."
                    + ' For volumes, give axes="TZYX" (--axes TZYX).'
                    * (letter in "ZQ")
                )

    def index(self, frame: int) -> tuple[Any, ...]:
        return tuple(
            slice(None) if letter in self._picture else frame if at == self.time
            else self._chosen[letter] if self._shape[at] > 1 else 0
            for at, letter in enumerate(self._letters)
        )  # fmt: skip

    def picture(self, pixels: Any, axes: str = "") -> np.ndarray:
        """From what `index` picks, as slices, rows, columns and colours."""
        axes = axes or self._picture
        order = [letter for letter in self._letters if letter in axes]
        return np.asarray(pixels).transpose([order.index(each) for each in axes if each in order])

    def gathered(self, frame: int, read: Callable[[tuple[Any, ...]], np.ndarray]) -> np.ndarray:
        """A frame from a file that is `read` a plane at a time, by the plane's index."""
        planes = list(map(read, self.planes(frame)))
        return np.stack(planes) if "Z" in self._picture else planes[0]

    def planes(self, frame: int) -> list[tuple[Any, ...]]:
        index = self.index(frame)
        if "Z" not in self._picture:
            return [index]
        at = self._letters.index("Z")
        return [(*index[:at], z, *index[at + 1 :]) for z in range(self._shape[at])]


def choices(asked: str | None) -> dict[str, int | str]:
    """Those of `input.axes`."""
    pairs = [word.partition("=")[::2] for word in _words(asked) if word != order_in(asked)]
    if not all(
        len(axis) == 1 and (choice.isdecimal() or choice == "TIME") for axis, choice in pairs
    ):
        raise InputError(
            f"input.axes takes letters such as TZYX, and pairs such as C=1 or Z=time, not {asked!r}"
        )
    return {axis: "time" if choice == "TIME" else int(choice) for axis, choice in pairs}


def order_in(asked: str | None) -> str:
    """The axes that `input.axes` lists, if any."""
    lists = (word for word in _words(asked) if set("YX") <= set(word) <= set("TZCPYXS"))
    return next((word for word in lists if len(set(word)) == len(word)), "")


def relabelled(letters: str, count: int, asked: str | None) -> str:
    """A file's own letters, unless the user lists other axes for all that it has."""
    order = order_in(asked)
    if len(order) + 1 == count and letters.endswith("S") and "S" not in order:
        order += "S"
    return order if len(order) == count else letters


def _words(asked: str | None) -> list[str]:
    return asked.upper().replace(" ", "").split(",") if asked else []


def letters_for(shape: Sequence[int], labels: Iterable[str] = ()) -> str:
    """An axis whose label says nothing gets the first letter that is free.

    Those are time, then rows and columns, and colour for a last axis of 3 or 4.
    """
    known = [_letter(label) for label in labels]
    if len(known) != len(shape) or len(set(filter(None, known))) < len(list(filter(None, known))):
        known = [""] * len(shape)
    if known[-1:] == ["C"] and shape[-1] in (3, 4) and "S" not in known:
        known[-1] = "S"
    missing = [letter for letter in "YX" if letter not in known]
    if known[-1:] == [""] and known.count("") > len(missing) and "S" not in known:
        may_be_time = "T" not in known and known.count("") == len(missing) + 1
        known[-1] = "S" * (shape[-1] in ((3, 4) if may_be_time else (1, 2, 3, 4)))
    others = [letter for letter in "TQRU" if letter not in known]
    free = iter(others[: max(known.count("") - len(missing), 0)] + missing)
    return "".join(letter or next(free, "") for letter in known)


def are_understood(labels: Iterable[str]) -> bool:
    """Whether they say where the picture or the time is, or only count the axes."""
    named = [each for each in labels if re.sub(r"phony|dim|axis|[\W\d_]", "", each.lower())]
    letters = set(map(_letter, named))
    return "" not in letters or "T" in letters or letters >= {"Y", "X"}


def _letter(label: str) -> str:
    """By the word that says most: `image_height` is rows, and `x position` columns."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", re.sub(r"[(\[].*", "", label))
    letters = {_LETTERS.get(word.lower()) for word in words}
    return next((letter for letter in "YXZSCTP" if letter in letters), "")
