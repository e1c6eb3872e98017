"""The warnings and notes of all segments, with repeats merged."""

import re
from typing import ClassVar

from ...errors import log, warn
from ...support.resumable import Stored

_NUMBER, _WARNING = re.compile(r"\d+(?:[,.]\d+)*"), "Warning: "


class Notes(Stored):
    STORED: ClassVar[dict[str, str]] = {"counts": "_counts"}

    def __init__(self) -> None:
        self._counts: dict[str, list[float]] = {}
        """For each wording, with a place for each number, their sums."""

    def take(self, notes: list[str]) -> None:
        for note in notes:
            wording = _NUMBER.sub("%s", note.replace("%", "%%"))
            counts = [float(re.sub(r"\D", "", each)) for each in _NUMBER.findall(note)]
            if note.startswith(_WARNING) or not counts:
                if wording not in self._counts:
                    self._say(note)
                counts = []
            earlier = self._counts.get(wording, [0.0] * len(counts))
            self._counts[wording] = [sum(pair) for pair in zip(earlier, counts, strict=True)]

    def conclude(self) -> None:
        for wording, counts in self._counts.items():
            if counts:
                sums = (f"{count:,.0f}" for count in counts)
                log.warning(f"{wording} Where segments overlap, this counts twice.", *sums)

    @staticmethod
    def _say(note: str) -> None:
        if note.startswith(_WARNING):
            warn(note.removeprefix(_WARNING))
        else:
            log.info("%s", note)
