from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..device.launcher import Kernel, cleared, device_plan
from ..device.memory import empty, upload
from ..device.resident import Found, Resident
from .clumps import split_clumps
from .runs import BLOBS, UNTRIMMED, Components

_find_threshold = Kernel("blobs/search.cu", "find_threshold")
_sum_contrast = Kernel("blobs/search.cu", "sum_contrast")
_trim_rows = Kernel("blobs/search.cu", "trim_rows")
_sum_colours = Kernel("blobs/search.cu", "sum_colours")
_list_blobs = Kernel("blobs/search.cu", "list_blobs")


class _Blobs(Resident):
    """At given levels."""

    def __init__(self, rules: Mapping[str, float], ignore: Any | None, room: int) -> None:
        lists = {"blobs": 4 * room, "untrimmed": 4 * room, "clumps": 4, "boxes": 4096, "pieces": 16}
        super().__init__(16, rows=room, **lists)
        self._rules, self._ignore = rules, ignore

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, colour, sign, levels), rules, room = inputs, self._rules, self.capacity
        counts, blobs = cleared(len(room), np.int32), room["blobs"]
        most = max(blobs + room["pieces"], room["untrimmed"])
        found = Components(frame, background, self._ignore, sign, levels, most)
        if rules["trim"] > 0:
            found.label(room["untrimmed"], UNTRIMMED, counts)
            scene = *found.images, levels, *found.labels, found.lights
            _sum_contrast(found.strips, *scene)
            _trim_rows(found.strips, *scene, rules["trim"])
        found.label(blobs, BLOBS, counts)
        found.measure()
        if rules["neck"] > 0:
            split_clumps(found, levels, rules["neck"], rules["trim"] > 0, room, counts)
            found.measure(first=blobs)
        sums = found.sums, found.lights
        if colour is not None:
            _, columns, channels = colour.shape
            origin = int(rules["top"] * columns + rules["left"]) * channels
            layout = origin, columns * channels, channels, *frame.shape
            _sum_colours(found.strips, colour, *layout, *found.labels, found.cuts, *sums)
        listed = blobs, room["pieces"], int(rules["least_area"]), levels, room["rows"]
        _list_blobs(blobs + room["pieces"], *sums, *listed, counts, rows)
        return counts, levels


class BlobSearch(_Blobs):
    def __init__(self, plan: np.ndarray, pixels: np.ndarray, ignore: np.ndarray | None) -> None:
        super().__init__(plan[0], None if ignore is None else upload(ignore), 64)
        self._plan, self._pixels = device_plan("blobs/search.cu", plan), upload(pixels)

    def __call__(
        self, frame: Any, background: Any, colour: Any | None, sign: int, young: int
    ) -> Callable[[], tuple[np.ndarray, float]]:
        found = self.submit(frame, background, colour, np.int32(sign), np.int32(young))
        return lambda: _in_raster_order(found(), colour is not None)

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, _, sign, young), levels = inputs, empty(2, np.float64)
        samples = self._pixels, len(self._pixels)
        _find_threshold.blocks(1, frame, background, *samples, sign, young, self._plan, levels)
        return super().run(rows, *inputs[:-1], levels)


def find_blobs(
    frame: Any,
    background: Any,
    ignore: Any | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
    least_area: int = 1,
    neck: float = 0.0,
    colour: Any | None = None,
    corner: tuple[int, int] = (0, 0),
) -> np.ndarray:
    left, top = corner
    rules = {"trim": trim, "least_area": least_area, "neck": neck, "left": left, "top": top}
    search = _Blobs(rules, ignore, 16 + frame.size // 1024)
    search.repeatable, levels = False, upload(np.array([threshold, offset], float))
    found = search.submit(frame, background, colour, np.int32(sign), levels)()
    return _in_raster_order(found, colour is not None)[0]


def _in_raster_order(found: Found, coloured: bool) -> tuple[np.ndarray, float]:
    rows, (threshold, offset, *_) = found
    return rows[rows[:, 15].argsort(), : 15 if coloured else 12], threshold - offset
