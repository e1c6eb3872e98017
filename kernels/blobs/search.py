from typing import Any

import numpy as np

from gpu_tracker.specs.blobs import BLOB, BLOBS, UNTRIMMED, BlobPlan
from gpu_tracker.specs.device import WARP, Later

from ..device.launcher import Kernel, cleared, device_plan
from ..device.memory import empty, upload
from ..device.resident import Found, Resident
from .clumps import split_clumps
from .runs import Components

_find_threshold = Kernel("blobs/search.cu", "find_threshold")
_sum_contrast = Kernel("blobs/search.cu", "sum_contrast")
_find_trims = Kernel("blobs/search.cu", "find_trims")
_trim_rows = Kernel("blobs/search.cu", "trim_rows")
_sum_colours = Kernel("blobs/search.cu", "sum_colours")
_list_blobs = Kernel("blobs/search.cu", "list_blobs")
_A_SPECK, _A_ROW = 16, 256  # pixels: speckle has no more blobs, and seldom more that are kept


class _Blobs(Resident):
    """At given levels."""

    def __init__(self, plan: BlobPlan, ignore: Any | None, room: int) -> None:
        lists = {"blobs": 4 * room, "untrimmed": 4 * room, "clumps": 4, "boxes": 4096, "pieces": 16}
        super().__init__(BLOB, rows=room, **lists)
        self._plan, self._ignore = plan, ignore

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, colour, sign, levels), plan, room = inputs, self._plan, self.capacity
        counts, blobs = cleared(len(room), np.int32), room["blobs"]
        most = max(blobs + room["pieces"], room["untrimmed"])
        found = Components(frame, background, self._ignore, sign, levels, most)
        if plan.least_area > 1:
            found.drop_single_pixels()
        if plan.trim > 0:
            found.label(room["untrimmed"], UNTRIMMED, counts)
            scene, trims = (*found.images, levels, *found.labels), empty(room["untrimmed"], "f4")
            _sum_contrast(found.strips, *scene, found.lights)
            _find_trims(len(trims), found.lights, len(trims), counts, plan.trim, trims)
            _trim_rows(found.strips, *scene, trims)
        found.label(blobs, BLOBS, counts)
        found.measure()
        if plan.neck > 0:
            split_clumps(found, levels, plan.neck, plan.trim > 0, room, counts)
            found.measure(first=blobs)
        sums = found.sums, found.lights
        if colour is not None:
            _, columns, channels = colour.shape
            origin = (plan.top * columns + plan.left) * channels
            layout = origin, columns * channels, channels, *frame.shape
            _sum_colours(found.strips, colour, *layout, *found.labels, found.cuts, *sums)
        listed = blobs, room["pieces"], plan.least_area, found.across * WARP, levels, room["rows"]
        _list_blobs(blobs + room["pieces"], *sums, *listed, counts, rows)
        return counts, levels


class BlobSearch(_Blobs):
    def __init__(self, plan: BlobPlan, pixels: np.ndarray, ignore: np.ndarray | None) -> None:
        super().__init__(plan, None if ignore is None else upload(ignore), 64)
        self._record, self._pixels, self._has_room = device_plan(plan), upload(pixels), False

    def __call__(
        self, frame: Any, background: Any, colour: Any | None, sign: int, young: int
    ) -> Later[tuple[np.ndarray, float]]:
        if not self._has_room:
            blobs, self._has_room = frame.size // _A_SPECK, True
            self.reserve(rows=frame.size // _A_ROW, blobs=blobs, untrimmed=blobs)
        found = self.submit(frame, background, colour, np.int32(sign), np.int32(young))
        return lambda: _with_least_contrast(found())

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, _, sign, young), levels = inputs, empty(2, np.float64)
        samples = self._pixels, len(self._pixels)
        _find_threshold.blocks(1, frame, background, *samples, sign, young, self._record, levels)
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
    plan = BlobPlan(threshold, True, 0, 0, 0, trim, neck, least_area, *corner)
    search = _Blobs(plan, ignore, 16 + frame.size // 1024)
    search.repeatable, levels = False, upload(np.array([threshold, offset], float))
    return search.submit(frame, background, colour, np.int32(sign), levels)()[0]


def _with_least_contrast(found: Found) -> tuple[np.ndarray, float]:
    blobs, (threshold, offset, *_) = found
    return blobs, threshold - offset
