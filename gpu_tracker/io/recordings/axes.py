"""Which of an array's axes is time, and which entry of each other one is taken."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError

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
    """An array's axes by letter. Y, X and the colour samples S are the picture."""

    def __init__(self, letters: str, shape: Sequence[int], name: object, asked: str | None) -> None:
        self._letters, self._shape, self._chosen = letters, tuple(shape), choices(asked)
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


def choices(asked: str | None) -> dict[str, int | str]:
    """Those of `input.axes`."""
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
