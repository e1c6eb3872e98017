"""What the sorter remembers of each particle in view, in slots that are used again."""

from typing import Any

import numpy as np

from ..compiled import inline, jit_with_gil
from ..detection.base import LOOKS
from ..support.resumable import Resumable

TRAIL = 10  # sightings
BELT_X, BELT_Y, TIME, IMAGE_X, IMAGE_Y, FILTER_VX, FILTER_VY, _PARTS = range(8)
IMAGE = slice(IMAGE_X, IMAGE_Y + 1)
_LIGHTS = 4  # the first looks, which are grey levels
WIDTH, HEIGHT = map(LOOKS.index, ("width", "height"))
_ENTRY = np.dtype(
    [
        ("particle", np.int64),
        ("hits", np.int64),
        ("frame", np.int64),
        ("score", float),
        ("decided", bool),
        ("velocity", float, 2),
        ("origin", float, 2),  # its first place on the belt
        ("detection", np.int64),  # its last, among those of that frame
        ("extremes", float, 2),  # sums of its darkest and brightest parts
        ("closeups", np.int64),  # the sightings in those sums
    ]
)


class TrailTable(Resumable):
    KEPT = "entries", "trails", "looks", "slots"

    def __init__(self) -> None:
        self.entries: np.ndarray = np.zeros(0, _ENTRY)
        self.trails: np.ndarray = np.zeros((0, TRAIL, _PARTS))  # rings
        self.looks: np.ndarray = np.zeros((0, len(LOOKS)))
        self.slots = np.empty(0, np.int64)  # in use, by rising particle

    def note(self, particles: np.ndarray, frame: int, now: float, *seen: np.ndarray) -> None:
        """Add a sighting to each particle. `_note` says what is `seen`."""
        if len(self.slots) + len(particles) > len(self.entries):
            extra = len(self.slots) + 2 * len(particles)
            self.entries, self.trails, self.looks = (
                np.concatenate([each, np.zeros((extra, *each.shape[1:]), each.dtype)])
                for each in (self.entries, self.trails, self.looks)
            )
        table = self.entries, self.trails, self.looks, self.slots
        self.slots = _note(*table, particles, frame, now, *seen)

    def forget(self, before: int) -> None:
        self.slots = _seen_since(self.entries, self.slots, before)

    def undecided(self) -> np.ndarray:
        return self.slots[~self.entries["decided"][self.slots]]

    def crossing(self, *rules: Any) -> tuple[np.ndarray, ...]:
        """Mark those that cross the decide line by the next frame. See `_crossing`."""
        return _crossing(self.entries, self.trails, self.slots, *rules)

    def gathered(self, slots: np.ndarray, skipped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Trails, (n, TRAIL - 1, parts) and newest first, and looks averaged along them.

        A short trail repeats its oldest sighting. Looks are NaN where the detector gives none.
        """
        return _gathered(self.entries, self.trails, self.looks, slots, skipped)


@inline
def velocity_of(
    trails: np.ndarray, slot: int, hits: int, newer: int, older: int
) -> tuple[float, float, float]:
    """Between two sightings, by their age, on the belt. And the time midway between them."""
    new, old = (hits - 1 - newer) % TRAIL, (hits - 1 - older) % TRAIL
    span = trails[slot, new, TIME] - trails[slot, old, TIME]
    vx = (trails[slot, new, BELT_X] - trails[slot, old, BELT_X]) / span
    vy = (trails[slot, new, BELT_Y] - trails[slot, old, BELT_Y]) / span
    return vx, vy, trails[slot, old, TIME] + span / 2


@jit_with_gil
def _seen_since(entries: np.ndarray, slots: np.ndarray, frame: int) -> np.ndarray:
    kept, count = np.empty_like(slots), 0
    for slot in slots:
        kept[count] = slot
        count += entries[slot].frame >= frame
    return kept[:count]


@jit_with_gil
def _note(
    entries: np.ndarray,
    trails: np.ndarray,
    sums: np.ndarray,
    slots: np.ndarray,
    particles: np.ndarray,
    frame: int,
    now: float,
    detection: np.ndarray,
    belt: np.ndarray,
    ahead: np.ndarray,
    scores: np.ndarray,
    columns: np.ndarray,
    gains: np.ndarray,
) -> np.ndarray:
    """The slots now in use.

    Each particle has a detection and a place on the belt. Each detection has the place a frame
    `ahead`, a score, and `columns` of x, y and the looks. `gains` scale the grey levels.
    """
    count, taken, free = len(slots), np.zeros(len(entries), np.bool_), 0
    used, known = np.empty(count + len(particles), np.int64), np.empty(count + 1, np.int64)
    for at, slot in enumerate(slots):
        used[at], known[at], taken[slot] = slot, entries[slot].particle, True
    for index, particle in enumerate(particles):
        at, width = 0, len(slots)
        while width > 1:
            at, width = at + width // 2 * (known[at + width // 2] <= particle), width - width // 2
        if width and known[at] == particle:
            slot = slots[at]
        else:
            while taken[free]:
                free += 1
            slot, taken[free], at = free, True, count
            entries[slot].particle, entries[slot].hits, entries[slot].decided = particle, 0, False
            entries[slot].score = entries[slot].velocity[0] = entries[slot].velocity[1] = 0
            entries[slot].extremes[0] = entries[slot].extremes[1] = entries[slot].closeups = 0
            entries[slot].origin[0], entries[slot].origin[1] = belt[index, 0], belt[index, 1]
            while at and entries[used[at - 1]].particle > particle:
                used[at], at = used[at - 1], at - 1
            used[at], count = slot, count + 1
        entry, own = entries[slot], detection[index]
        newest = entry.hits % TRAIL
        trails[slot, newest, TIME] = now
        for axis in range(2):
            trails[slot, newest, axis] = belt[index, axis]
            trails[slot, newest, IMAGE_X + axis] = columns[axis, own]
            if index < len(ahead):
                entry.velocity[axis], entry.score = ahead[own, axis] - belt[own, axis], scores[own]
            trails[slot, newest, FILTER_VX + axis] = entry.velocity[axis]
        for look in range(sums.shape[1]):
            value = columns[2 + look, own] * (gains[look] if look < _LIGHTS else 1)
            sums[slot, look] = value + (sums[slot, look] if entry.hits else 0)
        entry.hits, entry.frame, entry.detection = entry.hits + 1, frame, own
    return used[:count]


@jit_with_gil
def _crossing(
    entries: np.ndarray,
    trails: np.ndarray,
    slots: np.ndarray,
    axes: np.ndarray,
    decide: float,
    nozzles: float,
    flow: float,
    then: float,
    min_score: float,
    reach: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Those due or within `reach`, which are past and which due, and the count seen too late."""
    near, flags = np.empty(len(slots), np.int64), np.empty((2, len(slots)), np.bool_)
    count = too_late = 0
    for slot in slots:
        entry = entries[slot]
        if entry.decided:
            continue
        latest = trails[slot, (entry.hits - 1) % TRAIL]
        along = latest[BELT_X] * axes[0, 0] + latest[BELT_Y] * axes[1, 0]
        speed = entry.velocity[0] * axes[0, 0] + entry.velocity[1] * axes[1, 0]
        short = decide - (along + (speed if entry.hits > 1 else flow) * (then - latest[TIME]))
        unseen, entry.decided = along > decide and entry.hits == 1, short < 0
        too_late += unseen and along < nozzles
        near[count], flags[0, count], flags[1, count] = slot, along > decide, short < 0
        count += entry.score >= min_score and (not unseen if short < 0 else short < reach)
    return near[:count], flags[0, :count], flags[1, :count], too_late


@jit_with_gil
def _gathered(
    entries: np.ndarray,
    trails: np.ndarray,
    sums: np.ndarray,
    slots: np.ndarray,
    skipped: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    own, looks = np.empty((len(slots), TRAIL - 1, _PARTS)), np.empty((len(slots), sums.shape[1]))
    for index, slot in enumerate(slots):
        for age in range(TRAIL - 1):
            at = max(entries[slot].hits - 1 - skipped[index] - age, 0) % TRAIL
            for part in range(_PARTS):
                own[index, age, part] = trails[slot, at, part]
        for look in range(sums.shape[1]):
            looks[index, look] = sums[slot, look] / entries[slot].hits
    return own, looks
