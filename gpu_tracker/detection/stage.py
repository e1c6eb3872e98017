"""Frames through the view, the background and the detector."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..backends import Backend, Device
from ..background import Backdrop, BackgroundModel
from ..config import Settings
from ..depth import as_cloud
from ..errors import InputError
from ..io.frames import Frame
from ..linking.base import Observations
from ..pixels import View, load_pictures
from ..resumable import Resumable, State
from .base import Columns, Detector, Findings, Scene, Shot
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


class Stage(Resumable):
    """From frames to what a linker takes: `search` may run anywhere, and `accept` runs in order."""

    columns: dict[str, type]
    detector: Detector | None = None
    started, threshold = False, 0.0
    behind = ahead = 0
    """The frames before and after its own that a frame's findings depend on."""

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        """`given` holds what came as arrays or tables, and not as paths in the settings."""
        self._settings, self._backend = settings, backend
        self.pictures = load_pictures(settings, given)

    def prepare(self, frame: Frame) -> None:
        """Take size and type from a first frame."""
        raise NotImplementedError

    def step(self, frame: Frame) -> Columns:
        """The detections of one frame, from that frame and earlier ones alone."""
        raise NotImplementedError

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Findings]:
        """The findings from frame `start` on, out of frames that begin at number `first`."""
        raise NotImplementedError

    def salvage(self) -> Iterator[Findings]:
        """After an unreadable frame, those before it that were waiting for it."""
        return iter(())

    def accept(self, findings: Findings) -> Columns:
        return findings.columns

    def image_of(self, frame: Frame) -> Any:
        """What appearance looks at, for findings that came without it."""

    def describe(self, seen: Observations) -> None:
        """Tell a linker what else is known of the frame last accepted."""


class DetectionStage(Stage):
    KEPT = "detector", "threshold"
    detector: Detector

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        super().__init__(settings, backend, given)
        if given.get("cue") is not None:
            raise InputError("a cue needs the hand preset")
        self._kind, background = DETECTORS[settings.detect.method], settings.background
        self.columns = self._kind.COLUMNS
        self._window = background.window if background.method in ("median", "mean") else 1
        self.ahead = self._window // 2 if background.centred else 0
        self.behind = max(self._window - 1 - self.ahead, 1)
        self._waiting: deque[Shot | None] = deque()
        self._background: BackgroundModel | None = None
        self._previous: Device = None

    def prepare(self, frame: Frame) -> None:
        view, pictures = View(self._settings, frame.pixels, frame.name), self.pictures
        mask = view.mask(*pictures["mask"]) if "mask" in pictures else None
        self._still = view.background(*pictures["background"]) if "background" in pictures else None
        self.detector = self._kind(
            Scene(self._settings, self._backend, view.shape, view.dtype, mask)
        )
        self._view, self.started = view, True

    def state(self) -> State:
        return super().state() if self.started else {}

    def step(self, frame: Frame) -> Columns:
        shot = self._shot(frame, kept=False, wanted=True)
        return self.accept(self._find(shot, self._push(shot)))

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Findings]:
        self._background, self._previous = None, None
        self._waiting.clear()
        for shot, backdrop in self._with_backdrops(frames, start - first):
            yield self._find(shot, backdrop)

    def salvage(self) -> Iterator[Findings]:
        return (self._find(shot, self._backdrop) for shot in self._waiting if shot)

    def accept(self, findings: Findings) -> Columns:
        self._latest, self.threshold = findings, findings.threshold
        if COLOURS[0] in findings.columns:
            self.columns = self.columns | dict.fromkeys(COLOURS, float)
        return self.detector.sift(findings.columns)

    def describe(self, seen: Observations) -> None:
        (left, top), (height, width) = self._view.origin, self._view.shape
        seen.bounds = left, top, left + width - 1, top + height - 1
        seen.hints = self._latest.hints + np.array([left, top, 0])
        seen.image, seen.size = self._latest.image, self.detector.diameter

    def image_of(self, frame: Frame) -> Any:
        image, colour = self._view.frame(frame.pixels, frame.name)
        if colour is not None and self._settings.input.hsv_range:  # the image is only a mask
            image = self._view.grey(colour)
        return self._backend.upload(image)

    def _with_backdrops(
        self, frames: Iterator[Frame], skipped: int
    ) -> Iterator[tuple[Shot, Backdrop]]:
        """At both ends of the frames a centred window stops sliding rather than shrink."""
        waiting, filled = self._waiting, self._window if self.ahead else 1
        for count, frame in enumerate(frames, 1):
            shot = self._shot(frame, kept=self.ahead > 0, wanted=count > skipped)
            self._backdrop = self._push(shot)
            waiting.append(shot if count > skipped else None)
            while count >= filled and len(waiting) > self.ahead:
                if due := waiting.popleft():
                    yield due, self._backdrop
        while waiting:
            if due := waiting.popleft():
                yield due, self._backdrop

    def _shot(self, frame: Frame, kept: bool, wanted: bool) -> Shot:
        """A `kept` one outlives the next frame, and one not `wanted` only feeds the background."""
        if not self.started:
            self.prepare(frame)
        (pixels, colour), needs = self._view.frame(frame.pixels, frame.name), self._kind.NEEDS
        if frame.depth is not None and "cloud" not in needs:
            raise InputError("this preset has no use for depth: the kiln and hand presets have")
        cloud, colour = None, colour if "colour" in needs else None
        if frame.depth is not None and wanted:
            shape = np.shape(frame.pixels)[:2]
            cloud = as_cloud(frame.depth, shape, self._settings.depth, frame.name)
        image = self._backend.upload(pixels)
        if frame.lent and (kept or "previous" in needs):
            image = image.copy() if image is pixels else image
            colour = None if colour is None else colour.copy()
        shot = Shot(image, self._previous, colour, cloud, frame.mark)
        self._previous = image if "previous" in needs else None
        return shot

    def _push(self, shot: Shot) -> Backdrop:
        if self._background is None:
            form = self._view.shape, self._view.dtype
            self._background = BackgroundModel(self._settings, self._backend, *form, self._still)
        return self._background.push(shot.image)

    def _find(self, shot: Shot, backdrop: Backdrop) -> Findings:
        findings, image = self.detector.find(shot, backdrop), shot.image
        found, (left, top) = findings.columns, self._view.origin
        found["x"], found["y"] = found["x"] + left, found["y"] + top
        if shot.colour is not None:
            found |= blob_colours(shot.colour, found)
            if self._settings.input.hsv_range:
                image = self._backend.upload(self._view.grey(shot.colour))
        return findings._replace(image=image, mark=shot.mark)
