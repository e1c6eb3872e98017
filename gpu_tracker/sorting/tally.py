"""What a sorter has decided so far, in all and by class."""

import numpy as np

from ..support.resumable import State, Stored

OUTCOMES = "seen", "fired", "held", "late", "off_bar"
_SEEN, _FIRED, _HELD, _LATE, _OFF_BAR = range(5)
_OTHERS = "unseen_in_time", "held_for_background", "held_for_belt", "classify_errors"
_MOST_CLASSES = 100  # further ones count as "other"


class Tally(Stored):
    def __init__(self) -> None:
        self.classes: dict[str, list[int]] = {}
        """The counts of `OUTCOMES`."""
        self.others = dict.fromkeys(_OTHERS, 0)
        self.air = 0.0
        """In nozzles × frames."""

    def add(self, commands: np.ndarray, eject: np.ndarray) -> None:
        nozzles = commands["last_nozzle"] - commands["first_nozzle"] + 1
        flags = commands["fire"], commands["held"], commands["late"], eject & (nozzles < 1)
        self.air += float(commands["duration"][flags[0]] @ nozzles[flags[0]])
        for label, fired, held, late, off in zip(
            commands["label"].tolist(), *(each.tolist() for each in flags), strict=True
        ):
            own = self.classes.get(label) or self._counts_of(label)
            own[_SEEN] += 1
            if fired or held or late or off:
                own[_FIRED] += fired
                own[_HELD] += held
                own[_LATE] += late
                own[_OFF_BAR] += off

    def retract(self, commands: np.ndarray) -> None:
        """These were to fire, and have become late on the way to the valves."""
        for command in commands:
            own = self._counts_of(command["label"])
            own[_FIRED], own[_LATE] = own[_FIRED] - 1, own[_LATE] + 1
            self.air -= command["duration"] * (command["last_nozzle"] - command["first_nozzle"] + 1)

    def by_class(self) -> dict[str, dict[str, int]]:
        classes = sorted(self.classes.copy().items())  # another thread may be adding one
        return {label: dict(zip(OUTCOMES, counts, strict=True)) for label, counts in classes}

    def counts(self) -> dict[str, int]:
        rows = list(self.classes.values())
        seen, fired, held, late, off_bar = (sum(row[at] for row in rows) for at in range(5))
        totals = {"commands": seen, "fired": fired, "held": held, "late": late}
        return totals | {"off_bar": off_bar} | self.others

    def stored(self) -> State:
        return {"counts": self.counts(), "classes": self.by_class(), "air": self.air}

    def reopen(self, stored: State) -> None:
        counts = stored["counts"]
        earlier = {"earlier": counts | {"seen": counts["commands"], "off_bar": 0}}
        classes = stored.get("classes", earlier)
        self.classes = {label: [own[name] for name in OUTCOMES] for label, own in classes.items()}
        self.others = {name: counts.get(name, 0) for name in _OTHERS}
        self.air = stored.get("air", 0.0)

    def _counts_of(self, label: object) -> list[int]:
        is_room = len(self.classes) < _MOST_CLASSES or str(label) in self.classes
        return self.classes.setdefault(str(label) if is_room else "other", [0] * len(OUTCOMES))
