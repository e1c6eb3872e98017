"""What the sorter remembers of each particle in view, in slots that are used again."""

import numpy as np

from ..detection.base import LOOKS
from ..support.resumable import Resumable

TRAIL = 10  # sightings
_ENTRY = np.dtype(
    [
        ("particle", np.int64),
        ("hits", np.int64),
        ("frame", np.int64),
        ("score", float),
        ("decided", bool),
        ("velocity", float, 2),
    ]
)


class TrailTable(Resumable):
    KEPT = "entries", "_trails", "_looks", "slots"

    def __init__(self) -> None:
        self.entries: np.ndarray = np.zeros(0, _ENTRY)
        self._trails: np.ndarray = np.zeros(
            (0, TRAIL, 5)
        )  # rings of belt x and y, time, image x and y
        self._looks: np.ndarray = np.zeros((0, len(LOOKS)))
        self.slots = np.empty(0, np.int64)  # in use, by rising particle

    def note(
        self, particles: np.ndarray, frame: int, sightings: np.ndarray, looks: np.ndarray
    ) -> np.ndarray:
        """Add one sighting to each particle, and give their slots."""
        known = self.entries["particle"][self.slots]
        places = np.searchsorted(known, particles)
        new = np.append(known, -1)[places] != particles
        slots = np.append(self.slots, -1)[places]
        slots[new] = fresh = self._free(int(new.sum()))
        self.entries[fresh], self._looks[fresh] = 0, 0
        self.entries["particle"][fresh] = particles[new]
        self.slots = np.concatenate([self.slots, fresh])
        self.slots = self.slots[np.argsort(self.entries["particle"][self.slots], kind="stable")]
        self._trails[slots, self.entries["hits"][slots] % TRAIL] = sightings
        self._looks[slots] += looks
        self.entries["hits"][slots] += 1
        self.entries["frame"][slots] = frame
        return slots

    def forget(self, before: int) -> None:
        self.slots = self.slots[self.entries["frame"][self.slots] >= before]

    def latest(self, slots: np.ndarray) -> np.ndarray:
        return self._trails[slots, (self.entries["hits"][slots] - 1) % TRAIL]

    def trails(self, slots: np.ndarray, skipped: np.ndarray) -> np.ndarray:
        """(n, TRAIL - 1, 5), newest first. A short trail repeats its oldest sighting."""
        newest = self.entries["hits"][slots] - 1 - skipped
        return self._trails[
            slots[:, None], np.maximum(newest[:, None] - np.arange(TRAIL - 1), 0) % TRAIL
        ]

    def looks(self, slots: np.ndarray) -> np.ndarray:
        """Averaged along the track, and NaN where the detector does not give them."""
        return self._looks[slots] / self.entries["hits"][slots, None]

    def _free(self, count: int) -> np.ndarray:
        if len(self.slots) + count > len(self.entries):
            extra = len(self.slots) + 2 * count
            self.entries, self._trails, self._looks = (
                np.concatenate([each, np.zeros((extra, *each.shape[1:]), each.dtype)])
                for each in (self.entries, self._trails, self._looks)
            )
        free = np.ones(len(self.entries), bool)
        free[self.slots] = False
        return np.flatnonzero(free)[:count]
