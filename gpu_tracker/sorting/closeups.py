"""What the sorter takes from a frame's pixels, and where it lets the background follow them."""

import math

import numpy as np

from ..compiled import jit_with_gil
from ..detection.detections import Pictures
from ..frames.following import band_of, follow
from ..linking.base import Linked
from ..support.resumable import Resumable, State
from .belt import Belt
from .trails import BELT_X, BELT_Y, HEIGHT, IMAGE_X, IMAGE_Y, TRAIL, WIDTH, TrailTable, velocity_of

_INSIDE = 0.3  # of an axis, from the middle: clear of the rim, which blends with the belt
_BEFORE = 1.5  # frames before the decide line, from which extremes are measured
_SHADOW = 0.9  # of a particle's size, from its middle


def note_extremes(table: TrailTable, linked: Linked, belt: Belt, gain: float) -> None:
    """At a particle's first sighting and its last few, which costs a fraction of all of them."""
    seen, rows, pictures = linked.seen, linked.rows, linked.seen.pictures
    if not (pictures and seen.image and "major_axis" in rows):
        return
    shapes = (rows[name] for name in ("x", "y", "major_axis", "minor_axis", "orientation"))
    zone = belt.lane.axes, belt.lane.decide - _BEFORE * belt["flow"][0], pictures.origin
    tracks = table.entries, table.trails, table.slots, seen.frame
    slots, ellipses = _ellipses(*tracks, *zone, *shapes)
    _add_extremes(table.entries, slots, pictures.backend.extremes(seen.image(), ellipses), gain)


@jit_with_gil
def _ellipses(
    entries: np.ndarray,
    trails: np.ndarray,
    slots: np.ndarray,
    frame: int,
    axes: np.ndarray,
    zone: float,
    origin: tuple[int, int],
    x: np.ndarray,
    y: np.ndarray,
    major: np.ndarray,
    minor: np.ndarray,
    angle: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    chosen, ellipses, count = np.empty(len(slots), np.int64), np.empty((len(slots), 6)), 0
    for slot in slots:
        entry, last = entries[slot], (entries[slot].hits - 1) % TRAIL
        along = trails[slot, last, BELT_X] * axes[0, 0] + trails[slot, last, BELT_Y] * axes[1, 0]
        if entry.frame < frame or entry.decided or (entry.closeups and along < zone):
            continue
        own = entry.detection
        cos, sin = _INSIDE * math.cos(angle[own]), _INSIDE * math.sin(angle[own])
        ellipses[count, 0], ellipses[count, 1] = x[own] - origin[0], y[own] - origin[1]
        ellipses[count, 2], ellipses[count, 3] = major[own] * cos, major[own] * sin
        ellipses[count, 4], ellipses[count, 5] = -minor[own] * sin, minor[own] * cos
        chosen[count], count = slot, count + 1
    return chosen[:count], ellipses[:count]


@jit_with_gil
def _add_extremes(entries: np.ndarray, slots: np.ndarray, found: np.ndarray, gain: float) -> None:
    for at, slot in enumerate(slots):
        entries[slot].extremes[0] += gain * found[at, 0]
        entries[slot].extremes[1] += gain * found[at, 1]
        entries[slot].closeups += 1


class Crops(Resumable):
    """Each open particle's pixels where it was last seen."""

    def __init__(self) -> None:
        self._crops: dict[int, np.ndarray] = {}

    def state(self) -> State:
        return {"particles": list(self._crops), "crops": list(self._crops.values())}

    def restore(self, state: State) -> None:
        self._crops = dict(zip(state["particles"], state["crops"], strict=True))

    def note(self, table: TrailTable, frame: int, pictures: Pictures, side: int) -> None:
        slots = table.undecided()
        entries = table.entries[slots]
        places = table.trails[slots, (entries["hits"] - 1) % TRAIL, IMAGE_X : IMAGE_Y + 1]
        image, origin = pictures.colour, (0, 0)
        if image is None:
            image, origin = pictures.image, pictures.origin
        seen = entries["frame"] == frame
        corners = np.rint(places[seen] - origin).astype(np.int64) - side // 2
        cut = pictures.backend.crops(image, np.ascontiguousarray(corners), side)
        missed = entries["particle"][~seen].tolist()
        self._crops = {each: self._crops[each].copy() for each in missed if each in self._crops}
        self._crops |= zip(entries["particle"][seen].tolist(), cut, strict=True)
        self._blank = np.zeros(cut.shape[1:], cut.dtype)

    def of(self, particles: np.ndarray) -> np.ndarray:
        """Blank for one that has not been seen since the size was set."""
        crops = (self._crops.get(each, self._blank) for each in particles.tolist())
        return np.array(
            [each if each.shape == self._blank.shape else self._blank for each in crops]
        )


def follow_belt(table: TrailTable, frame: int, pictures: Pictures, belt: Belt) -> None:
    """What stays while the belt runs is no particle, so only those that move with it are spared."""
    tracks = table.entries, table.trails, table.looks, table.slots, frame
    band = band_of(frame, pictures.image.shape)
    boxes = _moving_boxes(*tracks, belt.lane.axes @ belt["flow"], pictures.origin, band)
    scene = pictures.backend, pictures.background, pictures.image
    follow(*scene, band, boxes, pictures.light[0])


@jit_with_gil
def _moving_boxes(
    entries: np.ndarray,
    trails: np.ndarray,
    looks: np.ndarray,
    slots: np.ndarray,
    frame: int,
    flow: np.ndarray,
    origin: tuple[int, int],
    band: tuple[int, int],
) -> np.ndarray:
    boxes, count = np.empty((len(slots), 4)), 0
    for slot in slots:
        hits = entries[slot].hits
        if entries[slot].frame < frame or hits < 2:
            continue
        y = trails[slot, (hits - 1) % TRAIL, IMAGE_Y] - origin[1]
        down = _SHADOW * looks[slot, HEIGHT] / hits
        if not band[0] - down < y < band[1] + down:  # also where the detector gives no size
            continue
        x = trails[slot, (hits - 1) % TRAIL, IMAGE_X] - origin[0]
        across = _SHADOW * looks[slot, WIDTH] / hits
        vx, vy, _ = velocity_of(trails, slot, hits, 0, 1)
        boxes[count, 0], boxes[count, 1] = x - across, y - down
        boxes[count, 2], boxes[count, 3] = x + across, y + down
        count += math.hypot(vx - flow[0], vy - flow[1]) < math.hypot(flow[0], flow[1]) / 2
    return boxes[:count]
