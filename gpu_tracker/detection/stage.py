"""Frames through the view, the background and the detector."""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backends import Backend, Device
from ..background import Backdrop, BackgroundModel
from ..config import Settings
from ..depth import Cloud, as_cloud
from ..errors import InputError
from ..io.frames import Frame
from ..linking.base import Observations
from ..pixels import View, load_picture
from .base import Columns, Detector, Scene
from .beads import BeadDetector
from .blobs import COLOURS, BlobDetector, blob_colours
from .fused import FusedDetector
from .spots import SpotDetector

DETECTORS: dict[str, type[Detector]] = {
    "spots": SpotDetector,
    "blobs": BlobDetector,
    "beads": BeadDetector,
    "fused": FusedDetector,
}


class Shot(NamedTuple):
    image: Device
    colour: np.ndarray | None
    cloud: Cloud | None

    def kept(self) -> "Shot":
        """A copy, since the source may reuse its buffer."""
        return Shot(
            self.image.copy(), None if self.colour is None else self.colour.copy(), self.cloud
        )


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
        shot = self._upload(frame)
        return self._find(shot, self._background.push(shot.image))

    def run(self, frames: Iterator[Frame]) -> Iterator[tuple[int, Columns]]:
        """Each frame's tick and detections. A centred window makes them lag behind the input."""
        background = self._settings.background
        if not (background.centred and background.method in ("median", "mean")):
            yield from ((frame.tick, self.step(frame)) for frame in frames)
            return
        # At both ends of the recording the window stops sliding rather than shrink.
        waiting: deque[tuple[int, Shot]] = deque()
        fault = None
        try:
            for count, frame in enumerate(frames, 1):
                shot = self._upload(frame)
                backdrop = self._background.push(shot.image)
                waiting.append((frame.tick, shot.kept()))
                while count >= background.window and len(waiting) > background.window // 2:
                    tick, shot = waiting.popleft()
                    yield tick, self._find(shot, backdrop)
        except InputError as error:
            fault = error
        yield from ((tick, self._find(shot, backdrop)) for tick, shot in waiting)
        if fault:
            raise fault

    def describe(self, seen: Observations) -> None:
        """Tell a linker what else is known of the last frame."""
        (left, top), (height, width) = self._view.origin, self._view.shape
        seen.bounds = left, top, left + width - 1, top + height - 1
        seen.hints = self.detector.hints + np.array([left, top, 0])
        seen.image, seen.size = self._image, self.detector.diameter

    def _upload(self, frame: Frame) -> Shot:
        if not self.started:
            self._set_up(View(self._settings, frame.pixels, frame.name))
        (image, colour), cloud = self._view.frame(frame.pixels, frame.name), None
        if frame.depth is not None:
            if not isinstance(self.detector, FusedDetector):
                raise InputError("this preset has no use for depth: the kiln and hand presets have")
            cloud = as_cloud(
                frame.depth, np.shape(frame.pixels)[:2], self._settings.depth, frame.name
            )
        # Of all detections only blobs are large enough to have a colour of their own.
        colour = colour if isinstance(self.detector, BlobDetector) else None
        return Shot(self._backend.upload(image), colour, cloud)

    def _set_up(self, view: View) -> None:
        settings, backend, pictures = self._settings, self._backend, self._pictures
        mask = view.mask(*pictures["mask"]) if "mask" in pictures else None
        still = view.background(*pictures["background"]) if "background" in pictures else None
        self._background = BackgroundModel(settings, backend, view.shape, view.dtype, still)
        scene = Scene(settings, backend, view.shape, view.dtype, mask)
        self.detector = DETECTORS[settings.detect.method](scene)
        self._view, self.started = view, True

    def _find(self, shot: Shot, backdrop: Backdrop) -> Columns:
        image, colour, self.detector.cloud = shot
        found, (left, top) = self.detector.find(image, backdrop), self._view.origin
        found["x"], found["y"], self._image = found["x"] + left, found["y"] + top, image
        if colour is not None:
            found |= blob_colours(colour, found)
            self.columns = self.columns | dict.fromkeys(COLOURS, float)
            if self._settings.input.hsv_range:  # the searched image is only a mask
                self._image = self._backend.upload(self._view.grey(colour))
        return found
