"""Frames through the view, the background and the detector."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..backends import Backend, Device
from ..background import Backdrop, BackgroundModel
from ..config import Settings
from ..errors import InputError
from ..io.frames import Frame
from ..pixels import View, load_picture
from .base import Columns, Detector, Scene
from .beads import BeadDetector
from .blobs import BlobDetector
from .spots import SpotDetector

DETECTORS: dict[str, type[Detector]] = {
    "spots": SpotDetector,
    "blobs": BlobDetector,
    "beads": BeadDetector,
}


class DetectionStage:
    def __init__(self, settings: Settings, backend: Backend, pictures: dict[str, Any]) -> None:
        """`pictures` holds the mask and the background where they were given as arrays."""
        self._settings, self._backend = settings, backend
        self.columns = DETECTORS[settings.detect.method].COLUMNS
        given = {"mask": settings.input.mask, "background": settings.background.image} | pictures
        self._pictures = {
            role: load_picture(picture, role)
            for role, picture in given.items()
            if picture is not None
        }
        self._view: View | None = None

    @property
    def started(self) -> bool:
        return self._view is not None

    def step(self, frame: Frame) -> Columns:
        """The detections of one frame, from that frame and earlier ones alone."""
        image = self._upload(frame)
        return self._find(image, self._background.push(image))

    def run(self, frames: Iterator[Frame]) -> Iterator[tuple[int, Columns]]:
        """Each frame's tick and detections. A centred window makes them lag behind the input."""
        background = self._settings.background
        if not (background.centred and background.method in ("median", "mean")):
            yield from ((frame.tick, self.step(frame)) for frame in frames)
            return
        # At both ends of the recording the window stops sliding rather than shrink.
        waiting: deque[tuple[int, Device]] = deque()
        fault = None
        try:
            for count, frame in enumerate(frames, 1):
                image = self._upload(frame)
                backdrop = self._background.push(image)
                waiting.append((frame.tick, image.copy()))  # the source may reuse its buffer
                while count >= background.window and len(waiting) > background.window // 2:
                    tick, image = waiting.popleft()
                    yield tick, self._find(image, backdrop)
        except InputError as error:
            fault = error
        yield from ((tick, self._find(image, backdrop)) for tick, image in waiting)
        if fault:
            raise fault

    def _upload(self, frame: Frame) -> Device:
        if self._view is None:
            self._view = self._set_up(View(self._settings, frame.pixels, frame.name))
        return self._backend.upload(self._view.frame(frame.pixels, frame.name))

    def _set_up(self, view: View) -> View:
        settings, backend, pictures = self._settings, self._backend, self._pictures
        mask = view.mask(*pictures["mask"]) if "mask" in pictures else None
        still = view.background(*pictures["background"]) if "background" in pictures else None
        self._background = BackgroundModel(settings, backend, view.shape, view.dtype, still)
        scene = Scene(settings, backend, view.shape, view.dtype, mask)
        self._detector = DETECTORS[settings.detect.method](scene)
        self._origin = left, top = view.origin
        self.bounds = left, top, left + view.shape[1] - 1, top + view.shape[0] - 1
        return view

    def _find(self, image: Device, backdrop: Backdrop) -> Columns:
        found = self._detector.find(image, backdrop)
        self.hints = self._detector.hints + np.array([*self._origin, 0])
        return found | {"x": found["x"] + self._origin[0], "y": found["y"] + self._origin[1]}
