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
from ..linking.base import Observations
from ..pixels import View, load_picture
from .base import Columns, Detector, Scene
from .beads import BeadDetector
from .blobs import COLOURS, BlobDetector, blob_colours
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
        self.started = False

    def step(self, frame: Frame) -> Columns:
        """The detections of one frame, from that frame and earlier ones alone."""
        image, colour = self._upload(frame)
        return self._find(image, colour, self._background.push(image))

    def run(self, frames: Iterator[Frame]) -> Iterator[tuple[int, Columns]]:
        """Each frame's tick and detections. A centred window makes them lag behind the input."""
        background = self._settings.background
        if not (background.centred and background.method in ("median", "mean")):
            yield from ((frame.tick, self.step(frame)) for frame in frames)
            return
        # At both ends of the recording the window stops sliding rather than shrink.
        waiting: deque[tuple[int, Device, np.ndarray | None]] = deque()
        fault = None
        try:
            for count, frame in enumerate(frames, 1):
                image, colour = self._upload(frame)
                backdrop = self._background.push(image)
                # Copies, since the source may reuse its buffer.
                waiting.append(
                    (frame.tick, image.copy(), None if colour is None else colour.copy())
                )
                while count >= background.window and len(waiting) > background.window // 2:
                    tick, image, colour = waiting.popleft()
                    yield tick, self._find(image, colour, backdrop)
        except InputError as error:
            fault = error
        yield from ((tick, self._find(image, colour, backdrop)) for tick, image, colour in waiting)
        if fault:
            raise fault

    def describe(self, seen: Observations) -> None:
        """Tell a linker what else is known of the last frame."""
        (left, top), (height, width) = self._view.origin, self._view.shape
        seen.bounds = left, top, left + width - 1, top + height - 1
        seen.hints = self._detector.hints + np.array([left, top, 0])
        seen.image, seen.size = self._image, self._detector.diameter

    def _upload(self, frame: Frame) -> tuple[Device, np.ndarray | None]:
        if not self.started:
            self._set_up(View(self._settings, frame.pixels, frame.name))
        image, colour = self._view.frame(frame.pixels, frame.name)
        # Of all detectors only blobs are large enough to have a colour of their own.
        return self._backend.upload(image), colour if isinstance(
            self._detector, BlobDetector
        ) else None

    def _set_up(self, view: View) -> None:
        settings, backend, pictures = self._settings, self._backend, self._pictures
        mask = view.mask(*pictures["mask"]) if "mask" in pictures else None
        still = view.background(*pictures["background"]) if "background" in pictures else None
        self._background = BackgroundModel(settings, backend, view.shape, view.dtype, still)
        scene = Scene(settings, backend, view.shape, view.dtype, mask)
        self._detector = DETECTORS[settings.detect.method](scene)
        self._view, self.started = view, True

    def _find(self, image: Device, colour: np.ndarray | None, backdrop: Backdrop) -> Columns:
        found, (left, top) = self._detector.find(image, backdrop), self._view.origin
        found["x"], found["y"], self._image = found["x"] + left, found["y"] + top, image
        if colour is not None:
            found |= blob_colours(colour, found)
            self.columns = self.columns | dict.fromkeys(COLOURS, float)
            if self._settings.input.hsv_range:  # the searched image is only a mask
                self._image = self._backend.upload(self._view.grey(colour))
        return found
