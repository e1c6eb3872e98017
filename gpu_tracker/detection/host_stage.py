"""Frames as they were read, through a detector of masks, of volumes, or the user's own."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, cast

import numpy as np

from ..backend import Backend, pick_backend
from ..config import Settings
from ..errors import InputError
from ..frames.pixels import as_grey
from ..frames.view import View
from ..io.recordings.frames import Frame
from ..support.plugins import function_named
from ..support.resumable import State
from .base import HostDetector, Scene
from .detections import Detections
from .detectors import detector_of
from .detectors.function import FunctionDetector
from .stage import Stage


class HostStage(Stage):
    KEPT = ("detector",)
    behind = 1  # for the masks' overlaps
    detector: HostDetector

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        super().__init__(settings, backend, given)
        self._kind, function = detector_of(settings), given.get("detector")
        self.columns, self._has_volumes = (
            self._kind.columns_for(settings),
            settings.input.has_volumes,
        )
        if not issubclass(self._kind, HostDetector) or settings.link.method == "fusion":
            raise InputError(
                "volumes take the spots detector, labels or a function, and the hand takes none"
            )
        if given.get("depth") is not None or given.get("cue") is not None:
            raise InputError("this detector has no use for depth or a cue")
        if self._kind is FunctionDetector and function is None:
            raise InputError("these settings need your function: give --detector module:function")
        is_named = isinstance(function, str)
        self._function: Any = function_named(str(function), "--detector") if is_named else function

    def prepare(self, frame: Frame) -> None:
        self._shape = np.shape(frame.pixels)[: 2 + self._has_volumes]
        if len(self._shape) < 2 + self._has_volumes:
            raise InputError(f"{frame.name} has shape {self._shape}, which has too few axes")
        if math.prod(self._shape) > self.settings.limits.frame_pixels:
            raise InputError(f"{frame.name} has more voxels than limits.frame_pixels allows")
        self._view = view = View(self.settings, np.zeros(self._shape[-2:], np.uint8), frame.name)
        self._mask = view.mask(self.pictures.get("mask"))
        scene = Scene(self.settings, pick_backend("cpu"), view.shape, view.dtype, None)
        self.detector, self.started = cast(HostDetector, self._kind(scene)), True
        if isinstance(self.detector, FunctionDetector):
            self.detector.function = self._function

    def state(self) -> State:
        return super().state() if self.started else {}

    def step(self, frame: Frame, lap: Callable[[str], None] = lambda _: None) -> Detections:
        if not self.started:
            self.prepare(frame)
        if (shape := np.shape(frame.pixels)[: len(self._shape)]) != self._shape:
            raise InputError(f"{frame.name} has shape {shape}, but the first frame {self._shape}")
        columns = self.detector.find(frame.pixels, frame.name)
        found = Detections(columns, mark=frame.mark).gathered(self._in_view(columns))
        found.diameter = self.settings.detect.diameter or self.detector.diameter
        if len(found):
            self.columns = {name: values.dtype.type for name, values in columns.items()}
            if "diameter" in columns and columns["diameter"].dtype.kind in "fiu":
                found.diameter = found.diameter or float(np.median(found.columns["diameter"]))
        if "z" not in columns:  # with bounds, the linker takes all axes for pixels
            (left, top), (height, width) = self._view.origin, self._view.shape
            found.bounds = left, top, left + width - 1, top + height - 1
            found.image = lambda: self.backend.upload(
                self._view.cropped(as_grey(frame.pixels, frame.name)).copy()
            )
        return found

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Detections]:
        for number, frame in enumerate(frames, first):
            found = self.step(frame)
            if number >= start:
                yield found

    def _in_view(self, columns: Mapping[str, np.ndarray]) -> np.ndarray | None:
        """The rows inside `input.roi` and outside the mask, or None for all."""
        if self._mask is None and self.settings.input.roi is None:
            return None
        (height, width), origin = self._view.shape, self._view.origin
        x, y = (np.rint(columns[axis]).astype(int) - origin[at] for at, axis in enumerate("xy"))
        rows = np.flatnonzero((x >= 0) & (x < width) & (y >= 0) & (y < height))
        return rows if self._mask is None else rows[self._mask[y[rows], x[rows]] == 0]


def needs_the_host(settings: Settings) -> bool:
    return settings.input.has_volumes or issubclass(detector_of(settings), HostDetector)
