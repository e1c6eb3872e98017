from typing import Any

import numpy as np

from gpu_tracker.specs.device import WARP, Later
from gpu_tracker.specs.image import CELL
from gpu_tracker.specs.spots import SPOT, SpotPlan

from ..device.launcher import Kernel, cleared, device_plan
from ..device.memory import empty, upload
from ..device.resident import Found, Resident
from ..image.cells import resident_statistics
from ..image.morphology import disc_extreme_on
from .scale_space import gaussian_differences

_find_needs = Kernel("spots/search.cu", "find_needs")
_find_spots = Kernel("spots/search.cu", "find_spots")
_measure_spots = Kernel("spots/measures.cu", "measure_spots")


class SpotSearch(Resident):
    def __init__(
        self,
        plan: SpotPlan,
        pixels: np.ndarray,
        ignore: np.ndarray | None,
        taps: np.ndarray,
        scales: np.ndarray,
        edges: np.ndarray,
    ) -> None:
        super().__init__(SPOT, rows=64)
        self._plan, self._lag, self._measures = device_plan(plan), plan.lag, plan.measures
        self._pixels, self._taps, self._scales, self._edges = map(
            upload, (pixels, taps, scales, edges)
        )
        self._ignore, given = None if ignore is None else upload(ignore), plan.threshold
        self._squares = upload(np.full(2, 1, np.int32)), upload(np.full(3, 2, np.int32))
        self._given = None if np.isnan(given) else upload(np.r_[given, 1.0, [given] * len(scales)])

    def __call__(self, frame: Any, background: Any, sign: int) -> Later[tuple[np.ndarray, float]]:
        found = self.submit(frame, background, np.int32(sign))
        return lambda: _with_least_contrast(found())

    def complete(self, frame: Any, background: Any, sign: int, spots: np.ndarray) -> None:
        """All were measured in the search, which spares a second wait."""

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, sign), levels, noise = inputs, self._given, None
        responses = gaussian_differences(frame, background, sign, self._taps)
        scene, counts = (responses, *responses.shape), cleared(1, np.int32)
        if levels is None:
            cells = resident_statistics(frame, background, CELL, self._lag)
            quietest = disc_extreme_on(cells[1], self._squares[0], False)
            noise = disc_extreme_on(quietest, self._squares[1], True)
            levels, samples = empty(2 + len(responses), float), (self._pixels, len(self._pixels))
            _find_needs.blocks(
                1,
                *scene,
                *samples,
                cells,
                self._scales,
                self._plan,
                frame.dtype.kind == "f",
                noise,
                levels,
            )
        known = noise, levels, self._scales, self._edges, self._edges.shape[2], self._plan
        _find_spots(
            frame.size, *inputs, *scene, self._ignore, *known, self.capacity["rows"], counts, rows
        )
        room = self.capacity["rows"] * self._measures
        _measure_spots(WARP * room, *inputs, *frame.shape, self._scales, room, counts, rows)
        return counts, levels


def _with_least_contrast(found: Found) -> tuple[np.ndarray, float]:
    spots, levels = found
    return spots, levels[0]
