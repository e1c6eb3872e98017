from typing import Any

import numpy as np

from gpu_tracker.specs.blobs import IN_FLIGHT, LIGHTS, SUMS
from gpu_tracker.specs.device import WARP

from ..device.launcher import Kernel
from ..device.memory import empty

_threshold_rows = Kernel("blobs/runs.cu", "threshold_rows")
_join_runs = Kernel("blobs/runs.cu", "join_runs")
_number_blobs = Kernel("blobs/runs.cu", "number_blobs")
_measure_blobs = Kernel("blobs/search.cu", "measure_blobs")
_drop_single_pixels = Kernel("blobs/runs.cu", "drop_single_pixels")


class Components:
    """A frame's foreground, with `room` for the sums of so many blobs."""

    def __init__(
        self, frame: Any, background: Any, ignore: Any, sign: Any, levels: Any, room: int
    ) -> None:
        height, width = frame.shape
        self.across = -(-width // WARP)
        count, self.strips = height * self.across, -(-height // WARP) * self.across * WARP
        if count * WARP >= 2**31:
            raise ValueError(
                f"the CUDA back end cannot label {width}×{height} pixels: set input.roi"
            )
        self.words, self.cuts = empty(count, np.uint32), empty(count, np.uint32)
        parent, numbers = empty(count * WARP, np.int32), empty(count * WARP, np.int32)
        self.images = frame, background, height, width, sign
        self.labels = self.words, parent, numbers
        self.sums, self.lights = empty((room, SUMS), np.uint64), empty((room, LIGHTS), np.float64)
        scene = frame, background, ignore, width, count, sign, levels
        _threshold_rows(-(-count // IN_FLIGHT) * WARP, *scene, self.words, parent)

    def drop_single_pixels(self) -> None:
        words, height = self.labels[0], self.images[2]
        _drop_single_pixels(words.size, words, height, self.across)

    def label(self, room: int, counter: int, counts: Any) -> None:
        (words, parent, numbers), count = self.labels, len(self.words)
        _join_runs(count, words, self.across, count, parent)
        blobs = self.cuts, self.sums, self.lights
        _number_blobs(count, words, count, room, counter, counts, parent, numbers, *blobs)

    def measure(self, first: int = 0) -> None:
        blobs = self.cuts, first, self.sums, self.lights
        _measure_blobs(self.strips, *self.images, *self.labels, *blobs)
