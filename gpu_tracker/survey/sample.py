"""The few frames that a survey looks at, and a candidate's detections in them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import cv2
import numpy as np

from ..backend import load_backend
from ..compiled.robust import middle, ranked
from ..config import Settings
from ..detection.base import FrameInputs, Scene
from ..detection.detectors import DETECTORS
from ..detection.noise import LocalNoise
from ..errors import InputError
from ..frames.background import Background
from ..frames.view import View
from ..io.recordings.frames import Frame
from ..support.rows import Columns
from .candidates import Candidate

Burst = Sequence[Frame]
"""Up to three frames in a row."""

_FINEST = {"spots": 10.0, "shapes": 11.0}  # the least diameter that binning may leave
_LENGTHS = "size", "major_axis", "minor_axis"
_SOFTENING = 0.7


class Sample:
    """Always on the host, so that both back ends get the same choice."""

    def __init__(
        self, settings: Settings, pictures: Mapping[str, Any], bursts: Sequence[Burst]
    ) -> None:
        self.settings, self._backend = settings, load_backend("cpu_fallback")
        first = bursts[0][0]
        self.view = view = View(settings, first.pixels, first.name)
        self.frames: dict[int, np.ndarray] = {}
        for frame in {frame.tick: frame for burst in bursts for frame in burst}.values():
            with suppress(InputError):  # the run will come to it, and name it
                self.frames[frame.tick] = self._backend.upload(
                    view.frame(frame.pixels, frame.name)[0]
                )
        ticks = ([frame.tick for frame in burst if frame.tick in self.frames] for burst in bursts)
        self.bursts = list(filter(None, ticks))
        if not self.bursts:
            raise InputError("none of these frames can be searched")
        self.mask = view.mask(pictures.get("mask"))
        self._still = view.background(*pictures["background"]) if "background" in pictures else None
        self._kept: dict[Any, Any] = {}
        self._coarse = 2 if min(view.shape) > 16 else 1  # the binning for a rough look
        self.bursts.sort(key=self._liveliness, reverse=True)
        self.middles = list(dict.fromkeys(burst[len(burst) // 2] for burst in self.bursts))
        """The first is that of the liveliest burst, and is the one that is looked at most."""

    def ignore(self, boxes: np.ndarray) -> None:
        """Before anything is detected."""
        for x, y, across, down in boxes.tolist():
            self.mask = np.zeros(self.view.shape, np.uint8) if self.mask is None else self.mask
            self.mask[y : y + down, x : x + across] = 1

    def mostly_still(self) -> bool:
        """Whether most of the picture's detail stays as it is, so that a median may help."""
        bins = self._coarse
        whole, moving = (self.picture(self.middles[0], bins, median) for median in (False, True))
        detail, change = (cv2.norm(each, cv2.blur(each, (15, 15))) for each in (whole, moving))
        return change < 0.75 * detail

    def binning(self, candidate: Candidate) -> int:
        """Large particles are judged on smaller pictures, which is many times quicker."""
        most = min(candidate.sizes[0] / _FINEST[candidate.method], min(self.view.shape) / 8)
        return 2 ** int(math.log2(max(most, 1)))

    def detect(self, candidate: Candidate, tick: int, exact: bool = False) -> Columns:
        """In pixels of the view. `exact` ones are the run's own, with no binning."""
        bins = 1 if exact else self.binning(candidate)
        if (key := ("found", candidate, tick, bins)) in self._kept:
            return self._kept[key]
        image, behind = self._binned(tick, bins), self._behind(tick, bins, candidate.median)
        if ("detector", candidate, bins) not in self._kept:
            values = candidate._replace(diameter=candidate.diameter / bins).settings()
            mask = None if self.mask is None else self._binned("mask", bins)
            scene = Scene(
                self.settings.with_values(values),
                self._backend,
                image.shape,
                image.dtype,
                mask,
                self._most_noise(bins),
            )
            self._kept["detector", candidate, bins] = DETECTORS[candidate.method](scene)
        detector = self._kept["detector", candidate, bins]
        detections = detector.search(FrameInputs(image), Background(behind, behind))()
        found, threshold = detections.columns | detections.measures, detections.threshold
        found["threshold"] = np.full(len(found["x"]), threshold)
        found |= {axis: (found[axis] + 0.5) * bins - 0.5 for axis in "xy"}
        found |= {name: found[name] * bins for name in _LENGTHS if name in found}
        order = np.argsort(found["y"], kind="stable")
        self._kept[key] = {name: values[order] for name, values in found.items()}
        return self._kept[key]

    def picture(self, tick: int, bins: int, median: bool) -> np.ndarray:
        """Less its background, and with a little of its noise taken out."""
        if (key := ("picture", tick, bins, median)) not in self._kept:
            images = self._binned(tick, bins), self._behind(tick, bins, median)
            difference = cv2.subtract(*images, dtype=cv2.CV_32F)
            self._kept[key] = cv2.GaussianBlur(difference, (3, 3), _SOFTENING)
        return self._kept[key]

    def changed(self, bins: int) -> np.ndarray:
        """How far the frame that is looked at most differs from the others, beyond its noise."""
        if (key := ("changed", bins)) not in self._kept:
            own, *others = (
                self.picture(tick, bins, False)
                for tick in dict.fromkeys([*self.middles, self.bursts[0][0]])
            )
            most = reduce(cv2.max, (cv2.absdiff(own, each) for each in others), 0 * own)
            self._kept[key] = most - 1.2 * middle(most[::7, ::7].astype(float).ravel())
        return self._kept[key]

    def _most_noise(self, bins: int) -> float:
        """What binning leaves of the noise in the noisiest parts."""
        if bins > 1 and "noise" not in self._kept:
            tick, scene = (
                self.middles[0],
                Scene(self.settings, self._backend, self.view.shape, self.view.dtype, None),
            )
            noise = LocalNoise(scene, self.frames[tick], self._binned("none", 1), 3.0)
            self._kept["noise"] = ranked(
                noise.cells.ravel().astype(float), noise.cells.size * 19 // 20
            )
        return math.inf if bins == 1 else 1.5 * self._kept["noise"] / bins

    def _behind(self, tick: int, bins: int, median: bool) -> np.ndarray:
        method = "median" if median else self.settings.background.method
        if method == "previous":
            return self._binned(tick - 1 if tick - 1 in self.frames else tick, bins)
        if method == "image" and self._still is not None:
            return self._binned("still", bins)
        return self._binned("median" if method in ("median", "mean") else "none", bins)

    def _binned(self, name: int | str, bins: int) -> Any:
        if (name, bins) not in self._kept:
            self._kept[name, bins] = (
                self._whole(name) if bins == 1 else _halved(self._binned(name, bins // 2))
            )
        return self._kept[name, bins]

    def _whole(self, name: int | str) -> Any:
        if name == "median":
            median = self._backend.SlidingMedian(len(self.frames), self.view.shape, self.view.dtype)
            return [median.push(frame)[0] for frame in self.frames.values()][-1]
        if name == "none":
            return np.zeros(self.view.shape, self.view.dtype)
        return (
            self.frames[name]
            if isinstance(name, int)
            else {"mask": self.mask, "still": self._still}[name]
        )

    def _liveliness(self, burst: list[int]) -> float:
        """How much lies in a burst, and how much moves."""
        bins = self._coarse
        first, last = (self._binned(tick, bins) for tick in (burst[0], burst[-1]))
        return cv2.norm(first, cv2.blur(first, (9, 9))) + cv2.norm(first, last)


def _halved(image: np.ndarray) -> np.ndarray:
    height, width = (length // 2 for length in image.shape)
    return cv2.resize(
        image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA
    )
