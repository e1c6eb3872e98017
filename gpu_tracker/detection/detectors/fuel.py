"""Fuel particles from grey values and from depth, each checked against the other (Zhang et al.)."""

import math
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from ...columns import typed
from ...compiled import jit_with_gil
from ...errors import InputError
from ...frames.background import Background
from ...frames.depth import intrinsics_of
from ...specs.device import Later
from ...specs.fuel import BLUR_REACHES, CORE, SPECK, FuelPlan
from ...support.rows import Columns
from ..base import Detector, FrameInputs, Scene
from ..detections import Detections
from ..scale_space import gaussian_taps, noise_gains

_SEEN_BY = np.array(["both", "sift", "cluster"], object)
_BLURS = 1.1 * 2 ** (np.arange(3) / 2)
_MOST_OCTAVES = 7
_MOST_TOUCHING = 0.25  # of the detections. From there on, β was 0.63 at most in simulations
_JUDGED, _ENOUGH = 32, 200  # detections of a frame, and in all
_FOREGROUND = 3.0  # standard deviations of the noise
# The paper gives its texture energy no unit. Its weight balances the other terms of eq. 4 on
# 16-bit grey values. On 8-bit ones it would be the only term that counts.
_WHITE = 65535


class FuelDetector(Detector):
    COLUMNS = typed("x", "y", "z", "x3d", "y3d", "size", "brightness", "detector")
    NEEDS = "previous", "depth"
    PARTIAL_DEPTH = SPECKS = SEES_CAPTIONS = True
    WARM_UP = (
        "kiln",
        {"frames": 14, "particles": 8, "width": 160, "height": 96, "depth_points": 900},
    )

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        settings, kiln = scene.settings, scene.settings.kiln
        if min(scene.shape) < 4:
            raise InputError("the kiln preset needs frames of at least 4×4 pixels")
        closed = np.zeros(scene.shape, np.uint8) if scene.mask is None else scene.mask.copy()
        if kiln.polygon:
            corners = np.rint(np.subtract(kiln.polygon, scene.origin)).astype(np.int32)
            closed |= 1 - cv2.fillPoly(np.zeros(scene.shape, np.uint8), [corners], 1)
        first, last = _octaves(settings.detect.diameter, min(scene.shape))
        taps, gain = gaussian_taps(_BLURS, BLUR_REACHES), (2**0.5 - 1) / (2**0.5 + 1)
        fine, coarse = noise_gains(taps) / gain
        fx, fy, cx, cy = intrinsics_of(settings.depth, scene.frame_shape or scene.shape)
        left, top, across, down = _burner(scene)
        plan = FuelPlan(
            snr=settings.detect.snr, threshold=settings.detect.threshold or 0,
            least_noise=1e-6 if scene.dtype.kind == "f" else 0.5, first_octave=first,
            finest=_BLURS[0], gain=gain, fine_noise=fine, coarse_noise=coarse,
            edge_ratio=kiln.edge_ratio, check=kiln.check,
            burner_left=left, burner_top=top, burner_width=across, burner_height=down,
            with_keys=kiln.detector != "cluster", with_clusters=kiln.detector != "sift",
            fx=fx, fy=fy, cx=cx - scene.origin[0], cy=cy - scene.origin[1],
            scale=settings.depth.scale, depth_weight=kiln.depth_weight,
            two_clusterings=(kiln.wall or ("dbscan" if kiln.wall_eps else "surface")) == "dbscan",
            wall_eps=kiln.wall_eps or 0, wall_min_samples=kiln.wall_min_samples,
            eps=kiln.eps or 0, min_samples=kiln.min_samples,
        )  # fmt: skip
        clustering = None
        if kiln.clustering != "dbscan":
            from .clustering import leaders_by

            clustering = partial(leaders_by, kiln.clustering, kiln.min_samples)
        self._touching = np.zeros(2)
        layout = _layout(scene.shape, last + 2)
        self._pixels, self._closed = scene.scattered_pixels(), closed.copy()
        self._closed[top : top + down, left : left + across] = 1
        self._search = scene.backend.FuelSearch(
            plan, self._pixels, closed, layout, taps, clustering
        )

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        images = inputs.image, background.behind(1), inputs.previous, inputs.depth
        found = self._search(*images, background.young)
        stitch = self._scene.settings.stitch
        if not (stitch.enabled and stitch.method == "paper" and stitch.weights[-1]):
            return lambda: self._described(found())
        pixels = self._foreground(*map(self._backend.download, images[:2]))
        return lambda: replace(self._described(found()), weak_peaks=pixels)

    def select(self, columns: Columns) -> None:
        self._touching += _touching(columns["x"], columns["y"], columns["size"])

    def doubts(self) -> list[str]:
        judged, touching = self._touching
        if judged < _ENOUGH or touching < _MOST_TOUCHING * judged:
            return []
        return [
            f"{touching / judged:.0%} of the particles touch another in the picture. Those that "
            "overlap are found as one, so many tracks are broken or exchanged. Feed less fuel, or "
            "set kiln.polygon to where the particles have spread out."
        ]

    def _foreground(self, image: np.ndarray, background: np.ndarray) -> np.ndarray:
        """x, y and difference of the pixels that stand out, for the paper's sum of differences."""
        difference = cv2.subtract(image, background, dtype=cv2.CV_32F)
        noise = 1.4826 * np.median(np.abs(difference.take(self._pixels)))
        at = np.flatnonzero(difference > max(_FOREGROUND * noise, 0.5 * (image.dtype.kind != "f")))
        at = at[self._closed.take(at) == 0]
        scaled = difference.take(at) * (_WHITE / (float(image.max()) or 1))
        return np.column_stack([*np.divmod(at, image.shape[1])[::-1], scaled])

    def _described(self, fuel: np.ndarray) -> Detections:
        fuel = fuel.take(np.lexsort((fuel["x"], fuel["y"], fuel["seen_by"])))
        count = fuel["seen_by"].searchsorted(SPECK)
        found, specks = fuel[:count], fuel[count:]
        columns = {name: found[name].copy() for name in self.COLUMNS if name != "detector"}
        weak = np.column_stack([specks["x"], specks["y"], specks["brightness"]])
        return Detections(columns | {"detector": _SEEN_BY[found["seen_by"]]}, weak_peaks=weak)


@jit_with_gil
def _touching(x: np.ndarray, y: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How many it has judged, and how many of those touch another. A radius is about two sizes."""
    counts = np.zeros(2)
    for one in range(0, len(x), len(x) // _JUDGED + 1):
        near = 0
        for other in range(len(x)):
            reach = 2 * (sizes[one] + sizes[other])
            near += (x[one] - x[other]) ** 2 + (y[one] - y[other]) ** 2 < reach * reach
        counts[0], counts[1] = counts[0] + 1, counts[1] + (near > 1)
    return counts


def _octaves(diameter: float | None, side: int) -> tuple[int, int]:
    """The first and the last. Octave n is for particles of about 5·2ⁿ pixels."""
    most = min(max(int(math.log2(side / 16)), 0), _MOST_OCTAVES)
    if diameter is None:
        return 0, most
    middle = max(round(math.log2(diameter / 5)), 0)
    last = min(middle + 1, max(int(math.log2(side / 4)), 0))
    return min(max(middle - 2, 0), last), last


def _layout(shape: tuple[int, int], levels: int) -> np.ndarray:
    """For each level of the pyramid: its start, height and width, and its first tile."""
    sides = np.array(shape) >> np.arange(levels)[:, None]
    sizes, tiles = sides.prod(axis=1), (-(-sides // CORE)).prod(axis=1)
    sizes[0] = 2  # level 0 is the frame, and loads begin a little before level 1
    return np.column_stack([np.cumsum(sizes) - sizes, sides, np.cumsum(tiles) - tiles])


def _burner(scene: Scene) -> tuple[int, int, int, int]:
    (height, width), box = scene.shape, scene.settings.kiln.burner
    x, y, across, down = box or (*scene.origin, 0, 0)
    x, y = x - scene.origin[0], y - scene.origin[1]
    across, down = min(x + across, width) - max(x, 0), min(y + down, height) - max(y, 0)
    if box and min(across, down) < 1:
        raise InputError(f"kiln.burner {box} lies outside the frame")
    return max(x, 0), max(y, 0), across, down
