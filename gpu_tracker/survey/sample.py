"""The few frames that a survey looks at, and a candidate's detections in them."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from typing import Any

import cv2
import numpy as np

from ..backend import load_backend
from ..config import Settings
from ..detection.base import SIGNS, FrameInputs, Scene
from ..detection.detectors import DETECTORS
from ..detection.noise import LocalNoise
from ..errors import InputError, collected_notes
from ..frames.background import Background
from ..frames.quantile import quantile_in, sorted_pixels
from ..frames.view import View
from ..io.recordings.frames import Frame
from ..support.rows import Columns
from .bursts import LIVELIER, WINDOW, Burst, Seeker, readable, spread_over
from .candidates import Candidate, given_in
from .edges import Edges

_FINEST = {"spots": 2.0, "shapes": 0.8}  # the least blur that binning may leave
_AROUND = 101  # pixels whose mean is the level of a texture
_ADDED = 1 << 60
_LENGTHS = "size", "major_axis", "minor_axis"


def kept(method: Callable[..., Any]) -> Callable[..., Any]:
    """Worked out once for each sample and arguments, also where several threads ask."""

    @wraps(method)
    def remembering(sample: "Sample", *arguments: Any) -> Any:
        key = method.__name__, *arguments
        with sample.locks.setdefault(key, threading.Lock()):
            if key not in sample.results:
                sample.results[key] = method(sample, *arguments)
        return sample.results[key]

    return remembering


def views_of(view: View, frames: Iterable[Frame]) -> dict[int, np.ndarray]:
    """By tick, without those that cannot be searched: the run will come to them, and name them."""
    images = {}
    for frame in frames:
        with suppress(InputError):
            images[frame.tick] = np.ascontiguousarray(view.frame(frame.pixels, frame.name)[0])
    return images


def layers_over(view: View, near: Seeker) -> list[np.ndarray]:
    """Each pixel's values over the whole recording, from the lowest to the highest."""
    with collected_notes():  # the run itself reports this
        return sorted_pixels(list(views_of(view, spread_over(near)).values()))


class Sample:
    """Always on the host, so that both back ends get the same choice."""

    def __init__(
        self,
        settings: Settings,
        pictures: Mapping[str, Any],
        bursts: Sequence[Burst],
        near: Seeker | None = None,
    ) -> None:
        self.settings = settings.with_values({"run.backend": "cpu", "detect.measures": False})
        self.given, self.backend = given_in(settings), load_backend("cpu_fallback")
        self.near, first = near, bursts[0][0]
        self.view = view = View(settings, first.pixels, first.name)
        self.frames = views_of(view, (frame for burst in bursts for frame in burst))
        ticks = ([frame.tick for frame in burst if frame.tick in self.frames] for burst in bursts)
        self.bursts = sorted(filter(None, ticks))
        if not self.bursts:
            raise InputError("none of these frames can be searched")
        self.ticks = list(self.frames)
        """Of the bursts. The frames of examples come later."""
        self.least_contrast = 3.0 * (view.dtype.kind != "f")
        """Compression leaves lasting stains of a grey level or two."""
        self.mask = view.mask(pictures.get("mask"))
        self._still = view.background(*pictures["background"]) if "background" in pictures else None
        self.results: dict[Any, Any] = {}
        self.locks: dict[Any, threading.Lock] = {}
        middle = self.bursts[len(self.bursts) // 2]
        self.bursts.sort(
            key=lambda burst: -self._activity_in(burst) * LIVELIER ** (burst is middle)
        )
        self.middles = list(dict.fromkeys(burst[len(burst) // 2] for burst in self.bursts))
        """The first is the one that is looked at most: the middle one, unless another has more."""

    def ignore(self, boxes: np.ndarray) -> None:
        """Before anything is detected."""
        for x, y, across, down in boxes.tolist():
            self.mask = np.zeros(self.view.shape, np.uint8) if self.mask is None else self.mask
            self.mask[y : y + down, x : x + across] = 1

    def add(self, number: int, frame: Frame) -> int:
        """A frame that has examples in it. Gives its tick, which no burst has."""
        image = self.view.frame(frame.pixels, frame.name)[0]
        self.frames.setdefault(tick := _ADDED + number, np.ascontiguousarray(image))
        return tick

    def allowed(self, candidate: Candidate) -> Candidate:
        """With the user's own values."""
        return candidate.with_values(self.given)

    def binning(self, candidate: Candidate) -> int:
        """Large particles are screened on smaller pictures, which is many times quicker."""
        most = min(candidate.blur / _FINEST[candidate.method], min(self.view.shape) / 8)
        if candidate.value("shapes.texture"):  # which binning would smooth away
            most = min(most, candidate.blur / 5, 2)
        return 2 ** int(math.log2(max(most, 1)))

    @kept
    def detect(self, candidate: Candidate, tick: int, bins: int) -> Columns:
        """In reading order, and pixels of the view. With `bins` of 1 they are the run's own."""
        mask = None if self.mask is None else self.binned("mask", bins)
        images = self.binned(tick, bins), self.behind(tick, bins, *candidate.background)
        return self.found_in(candidate, *images, mask, bins)

    @kept
    def detect_in(
        self, candidate: Candidate, tick: int, bins: int, box: tuple[int, ...]
    ) -> Columns:
        """Between a left, top, right and bottom, where that spares most of the frame."""
        left, top, right, bottom = (max(side // bins, 0) for side in box)
        if (right - left) * (bottom - top) > self.binned(tick, bins).size / 3:
            return self.detect(candidate, tick, bins)
        images = self.binned(tick, bins), self.behind(tick, bins, *candidate.background)
        image, behind = (np.ascontiguousarray(each[top:bottom, left:right]) for each in images)
        found = self.found_in(candidate, image, behind, None, bins)
        return found | {"x": found["x"] + left * bins, "y": found["y"] + top * bins}

    def found_in(
        self, candidate: Candidate, image: np.ndarray, behind: np.ndarray, mask: Any, bins: int = 1
    ) -> Columns:
        values = candidate._replace(diameter=candidate.diameter / bins).settings()
        settings = self.settings.with_values(values | {"shapes.blur": candidate.blur / bins})
        # Binned particles would pass for noise, so it is at most what the noisiest parts keep.
        most = math.inf if bins == 1 else 1.5 * self._most_noise() / bins
        scene = Scene(settings, self.backend, image.shape, image.dtype, mask, most)
        detector = DETECTORS[candidate.method](scene)
        detections = detector.search(FrameInputs(image), Background(behind, behind))()
        found = detections.columns | detections.measures
        found["threshold"] = np.full(len(found["x"]), detections.threshold)
        found |= {axis: (found[axis] + 0.5) * bins - 0.5 for axis in "xy"}
        found |= {name: found[name] * bins for name in _LENGTHS if name in found}
        order = np.lexsort((found["x"], found["y"]))
        return {name: values[order] for name, values in found.items()}

    @kept
    def edges(self) -> Edges:
        own, *others = dict.fromkeys([*self.middles, self.bursts[0][0]])
        frames = [self.frames[tick] for tick in others]
        least = float(self.view.dtype.kind != "f")  # compression leaves steps of one grey level
        return Edges.of(self.frames[own], frames, self._noise().clip(least), self.mask)

    @kept
    def picture(self, background: tuple[str, float | None], look: str, level: int) -> np.ndarray:
        """A level of the frame's pyramid, less its background.

        `look` is "plain", "texture", or the polarity of rims that are filled.
        """
        if level:
            return cv2.pyrDown(self.picture(background, look, level - 1))
        if look != "plain":
            plain = self.picture(background, "plain", 0)
            if look == "texture":
                deviation = np.abs(plain - cv2.blur(plain, (_AROUND, _AROUND)))
                return cv2.blur(np.minimum(deviation, 4 * self._most_noise()), (7, 7))
            sign = SIGNS[look][0]
            return sign * self.backend.fill_holes(sign * plain, 0 * plain, -np.inf)
        images = self.frames[self.middles[0]], self.behind(self.middles[0], 1, *background)
        return cv2.GaussianBlur(cv2.subtract(*images, dtype=cv2.CV_32F), (3, 3), 0.6)

    def behind(self, tick: int, bins: int, method: str, quantile: float | None) -> np.ndarray:
        if method == "previous":
            return self.binned(tick - 1 if tick - 1 in self.frames else tick, bins)
        if method == "image" and self._still is not None:
            return self.binned("still", bins)
        if method in ("median", "mean"):
            return self.binned("window" if quantile is None else str(quantile), bins)
        return self.binned("none", bins)

    @kept
    def layers(self) -> list[np.ndarray]:
        spread = layers_over(self.view, self.near) if self.near else []
        return spread or sorted_pixels([self.frames[tick] for tick in self.ticks])

    @kept
    def binned(self, name: int | str, bins: int) -> Any:
        """A frame by its tick, or a background: its quantile as text, or one of four words."""
        if bins > 1:
            image = self.binned(name, bins // 2)
            height, width = (length // 2 for length in image.shape)
            return cv2.resize(
                image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA
            )
        if isinstance(name, int):
            return self.frames[name]
        if name == "window":
            return quantile_in(self._window(), 0.5)
        if name == "none":
            return np.zeros(self.view.shape, self.view.dtype)
        if name in ("mask", "still"):
            return self.mask if name == "mask" else self._still
        return quantile_in(self.layers(), float(name))

    def _window(self) -> list[np.ndarray]:
        """The layers of a sliding median near the frame that is looked at most."""
        if not (near := self.near) or len(self.bursts) < 2:
            return self.layers()
        place = sorted(self.bursts).index(self.bursts[0]) / (len(self.bursts) - 1)
        with collected_notes():  # the run itself reports this
            frames = list(readable(lambda: near(0.05 + 0.85 * place), WINDOW))[::2]
        if len(frames) < WINDOW // 2:
            return self.layers()
        return sorted_pixels(list(views_of(self.view, frames).values()))

    @kept
    def _most_noise(self) -> float:
        return float(np.quantile(self._noise(), 0.95))

    @kept
    def _noise(self) -> np.ndarray:
        scene = Scene(self.settings, self.backend, self.view.shape, self.view.dtype, None)
        return LocalNoise(scene, self.frames[self.middles[0]], self.binned("none", 1), 3.0).cells

    def _activity_in(self, burst: list[int]) -> float:
        """How much lies in a burst, and how much moves."""
        bins = 2 if min(self.view.shape) > 16 else 1
        first, own, last = (self.binned(burst[at], bins) for at in (0, len(burst) // 2, -1))
        shown = None
        if self.mask is not None:
            shown = np.equal(cv2.resize(self.mask, own.shape[::-1]), 0).view(np.uint8)
        pairs = (own, cv2.blur(own, (9, 9))), (first, last)
        return sum(cv2.norm(*pair, cv2.NORM_L2, shown) for pair in pairs)
