"""Frames through the view, the background and the detector."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice, starmap
from typing import Any, ClassVar

import numpy as np

from ..backend import Backend, Device, on_device, pick_backend
from ..columns import typed
from ..config import Settings
from ..errors import InputError, warn
from ..frames.background import Background, BackgroundModel
from ..frames.depth import as_depth, check_depth
from ..frames.light import LightMeter
from ..frames.median import Spacing
from ..frames.view import View, load_pictures
from ..io.recordings.frames import Frame, Mark
from ..specs.device import Later
from ..support.resumable import Resumable, State
from .base import Detector, FrameInputs, Scene
from .detections import Detections, Pictures
from .detectors import detector_of
from .detectors.blobs import COLOURS
from .detectors.labels import looks_labelled
from .device_memory import device_bytes, frames_ahead


class Stage(Resumable):
    """From frames to what a linker takes: `search` may run anywhere, and `accept` runs in order."""

    columns: dict[str, type]
    detector: Detector | None = None
    started, threshold = False, 0.0
    FOLLOWS_TRACKS: ClassVar[bool] = False
    """Whether a frame's search depends on the tracks so far, and so cannot be done apart."""
    device_bytes = 0
    """What it needs of a GPU's memory, once it has started on one."""
    behind = ahead = 0
    """The frames before and after its own that a frame's detections depend on."""

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        """`given` holds what came as arrays or tables, and not as paths in the settings."""
        self.settings, self.backend = settings, backend
        self.pictures = load_pictures(settings, given)
        self.quantile: np.ndarray | None = given.get("quantile")
        """The view's background over the whole recording, where the settings ask for that."""

    @property
    def settled(self) -> bool:
        """Whether it has learned all that its search depends on."""
        return self.started and (self.detector is None or self.detector.settled)

    @property
    def given_pictures(self) -> dict[str, Any]:
        """For another stage, which then need not find their files."""
        return {role: picture for role, (picture, _) in self.pictures.items()}

    def take_quantile(self, image: np.ndarray | None) -> None:
        """Before the first search. Without one it is that of the frames so far."""
        self.quantile = image

    def prepare(self, frame: Frame) -> None:
        """Take size and type from a first frame."""
        raise NotImplementedError

    def step(self, frame: Frame, lap: Callable[[str], None] = lambda _: None) -> Detections:
        """One frame's detections, from it and earlier ones alone. `lap` is told of each part."""
        raise NotImplementedError

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Detections]:
        """The detections from frame `start` on, out of frames that begin at number `first`."""
        raise NotImplementedError

    def salvage(self) -> Iterator[Detections]:
        """After an unreadable frame, those before it that were waiting for it."""
        return iter(())

    def accept(self, detections: Detections) -> Detections:
        """Judge them by the frames before."""
        return detections

    def warm_start(self) -> State:
        """The learned values, as the state of a stage that starts elsewhere in the recording."""
        if self.detector:
            self.detector.loosen()
        return self.state()


class DetectionStage(Stage):
    VERSION = 4
    KEPT = "detector", "threshold", "_spacing"
    detector: Detector

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        if given.get("sorts") and settings.detect.measures is None:
            settings = settings.with_values({"detect.measures": False})
        super().__init__(settings, backend, given)
        if given.get("cue") is not None:
            raise InputError("a cue needs the hand preset")
        self._kind, background = detector_of(settings), settings.background
        self.columns = self._kind.columns_for(settings)
        self._window = background.sliding
        self.ahead = self._window // 2 if background.centred else 0
        self.behind = max(self._window - 1 - self.ahead, 1)
        self._waiting: deque[FrameInputs | None] = deque()
        self._model: BackgroundModel | None = None
        slides = background.method == "median" and background.over_all is None
        self._spacing, self._first = Spacing(background.exact or not slides), 0
        self._span: int | None = None
        self._previous: Device = None
        self._checked = False  # the depth
        self._stranded: list[FrameInputs] = []
        self._sorts = bool(given.get("sorts"))
        self._follows = self._sorts and background.method == "image"

    @property
    def settled(self) -> bool:
        return super().settled and self._spacing.step is not None

    def prepare(self, frame: Frame) -> None:
        view, pictures = View(self.settings, frame.pixels, frame.name, self.backend), self.pictures
        if self.backend.NAME == "cuda" and not self._fits(view, frame):
            self.backend = pick_backend("cpu")
            view = View(self.settings, frame.pixels, frame.name)
        mask = view.mask(pictures.get("mask"))
        if self.settings.input.mask and mask is not None and not mask.any():
            warn(f"the mask {self.settings.input.mask} is empty, so it hides nothing")
        if "detect.method" not in self.settings.chosen() and looks_labelled(frame.pixels):
            warn(
                "the frames look like label images, in which particles that touch are lost: give "
                'detector="labels" (--detector labels)'
            )
        self._still = view.background(*pictures["background"]) if "background" in pictures else None
        scene = Scene(
            self.settings,
            self.backend,
            view.shape,
            view.dtype,
            mask,
            origin=view.origin,
            frame_shape=view.frame_shape,
        )
        self.detector = self._kind(scene)
        if self._sorts:
            self._meter = LightMeter(self.backend, view, scene.scattered_pixels())
        self._view, self._searched_ahead, self.started = view, frames_ahead(view, frame), True

    def _fits(self, view: View, frame: Frame) -> bool:
        needed = self.device_bytes = device_bytes(self.settings, view, frame, self.ahead)
        free = self.backend.bytes_free()
        if needed > free:
            lack = (
                f"the run needs about {needed / 1e9:.1f} GB of the GPU's memory, and "
                f"{free / 1e9:.1f} GB is free. Shorten background.window or set input.roi"
            )
            if self.settings.run.backend == "cuda":
                raise InputError(f"{lack}, or use --backend cpu.")
            warn(f"{lack}. It runs on the CPU instead.")
        return needed <= free

    def state(self) -> State:
        state = super().state() if self.started else {}
        if self._follows and self._model:
            state["background"] = self.backend.download(self._model.still)
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        if "background" in state:
            self._still = state["background"]

    def step(self, frame: Frame, lap: Callable[[str], None] = lambda _: None) -> Detections:
        images, mark = self._developed(frame, kept="previous" in self._kind.NEEDS, wanted=True)
        uploaded = (None if each is None else self.backend.upload(each) for each in images)
        inputs = self._completed(tuple(uploaded), mark)
        lap("input")
        background = self._push(inputs)
        lap("background")
        return self.accept(self._begin(inputs, background)())

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Detections]:
        self._model, self._previous, self._first = None, None, first
        self._waiting.clear()
        faults: list[InputError] = []
        pairs = self._with_backgrounds(frames, start - first, faults)
        for inputs, background in pairs:
            if self.detector.settled and not self._follows:  # then each frame needs the last
                rest = chain([(inputs, background)], pairs)
                yield from self.backend.each_search(self._begin, rest, self._searched_ahead)
            else:
                yield self._begin(inputs, background)()
        if faults:
            self._stranded = [inputs for inputs in self._waiting if inputs]
            raise faults[0]

    def salvage(self) -> Iterator[Detections]:
        return (self._begin(inputs, self._background)() for inputs in self._stranded)

    def accept(self, detections: Detections) -> Detections:
        (left, top), (height, width) = self._view.origin, self._view.shape
        self.threshold = detections.threshold
        if COLOURS[0] in detections.columns:
            self.columns = self.columns | typed(*COLOURS)
        detections.selected = self.detector.select(detections.columns)
        detections.bounds = left, top, left + width - 1, top + height - 1
        detections.weak_peaks = detections.weak_peaks + np.array([left, top, 0])
        detections.diameter, detections.outlined = self.detector.diameter, self.detector.OUTLINES
        return detections

    def _with_backgrounds(
        self, frames: Iterator[Frame], skipped: int, faults: list[InputError]
    ) -> Iterator[tuple[FrameInputs, Background]]:
        """At both ends of the frames a centred window stops sliding rather than shrink.

        Frames are read ahead, so a fault waits in `faults` until those before it are through.
        """

        def developed() -> Iterator[tuple[Any, Mark]]:
            try:
                for count, frame in enumerate(frames, 1):
                    yield self._developed(frame, kept=True, wanted=count > skipped)
            except InputError as error:
                faults.append(error)

        waiting, filled = self._waiting, self._window if self.ahead else 1
        rest = developed()
        # The first frame may change the back end, and a short recording the median's stride.
        opening = list(islice(rest, 1 if self._first else filled))
        self._span = (filled if self._first else len(opening)) if self.ahead else None
        uploaded = self.backend.each_upload(chain(opening, rest))
        for count, inputs in enumerate(starmap(self._completed, uploaded), 1):
            self._background = self._push(inputs)
            waiting.append(inputs if count > skipped else None)
            while count >= filled and len(waiting) > self.ahead:
                if due := waiting.popleft():
                    yield due, self._background
        while waiting and not faults:
            if due := waiting.popleft():
                yield due, self._background

    def _developed(self, frame: Frame, kept: bool, wanted: bool) -> tuple[tuple[Any, ...], Mark]:
        """The image, the colour and the depth to upload.

        `kept` ones outlive the next frame, and a frame not `wanted` only feeds the background.
        """
        if not self.started:
            self.prepare(frame)
        (pixels, colour), needs = self._view.frame(frame.pixels, frame.name), self._kind.NEEDS
        if frame.depth is not None and "depth" not in needs:
            raise InputError("this preset has no use for depth: the kiln and hand presets have")
        depth, colour = None, colour if "colour" in needs or self._sorts else None
        if frame.depth is not None and wanted:
            settings, holder = self.settings.depth, self.backend if self._checked else None
            depth = as_depth(frame.depth, self._view.frame_shape, settings, frame.name, holder)
            self._checked = self._checked or check_depth(depth, settings, frame.name)
            depth = self._view.cropped(depth)
        images: tuple[Any, ...] = pixels, colour, depth
        read_later = any(map(on_device, images))
        if frame.lent and (kept or read_later):
            images = tuple(None if each is None else each.copy() for each in images)
            if read_later:
                self.backend.synchronise()
        return images, frame.mark

    def _completed(self, images: tuple[Device, ...], mark: Mark) -> FrameInputs:
        image, colour, depth = images
        inputs = FrameInputs(image, self._previous, colour, depth, mark)
        self._previous = image if "previous" in self._kind.NEEDS else None
        return inputs

    def _push(self, inputs: FrameInputs) -> Background:
        if self._model is None:
            still = self._still if self.settings.background.over_all is None else self.quantile
            scene = self._view.shape, self._view.dtype, still, self._spacing, self._first
            self._model = BackgroundModel(self.settings, self.backend, *scene, self._span)
        return self._model.push(inputs.image)

    def _begin(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        found = self.detector.search(inputs, background)
        pictures = self._pictures(inputs, background) if self._sorts else None
        return lambda: self._placed(found(), inputs, background.ready, pictures)

    def _pictures(self, inputs: FrameInputs, background: Background) -> Pictures:
        images = inputs.image, inputs.colour
        light = self._meter.level(*images, background.upper)
        given = background.upper if self._follows else None
        return Pictures(self.backend, *images, self._view.origin, light, given)

    def _placed(
        self, detections: Detections, inputs: FrameInputs, ready: bool, pictures: Pictures | None
    ) -> Detections:
        found, (left, top) = detections.columns, self._view.origin
        if left or top:
            found["x"], found["y"] = found["x"] + left, found["y"] + top
        detections.ready, detections.pictures = detections.ready and ready, pictures
        detections.image, detections.mark = self._grey(inputs.image, inputs.colour), inputs.mark
        return detections

    def _grey(self, image: Any, colour: Any) -> Callable[[], Device]:
        """It does not refer to the stage, whose window must be freed as soon as a run ends."""
        upload, view = self.backend.upload, self._view
        if colour is not None and self.settings.input.hsv_range:  # the image is only a mask
            return lambda: upload(view.grey(colour))
        return lambda: upload(image)
