"""Black and transparent beads of known sizes in a backlit flume."""

import numpy as np

from ...columns import typed
from ...errors import InputError, warn
from ...frames.background import Background
from ...specs.beads import RAYS, TOO_WEAK, BeadPlan
from ...specs.device import Later
from ...support.ordering import in_reading_order
from ...support.resumable import State
from ..base import Detector, FrameInputs, Scene
from ..detections import Detections

KINDS = np.array(["black", "transparent"], object)
_EROSION, _CLOSING = 0.69, 1.5  # radii of the discs, in black beads' radii
_RIM_RADII = np.array([0.74, 0.63, 0.84, 0.95, 1.05])  # in the transparent bead's own
_CLEARANCE = 0.72  # of touching distance: beads overlap a little in a flume wider than they are
_LARGEST = 1000
_FULL_SCALES = 2 ** np.arange(8, 17, 2) - 1
_MOST_CLIPPED = 0.75  # of the pixels that show the light


class BeadDetector(Detector):
    COLUMNS = typed("x", "y", "kind", "score")
    WARM_UP = "bedload", {"frames": 6, "width": 200, "height": 200}

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        beads = scene.settings.beads
        black = (scene.settings.detect.diameter or beads.black_diameter) / 2
        if 2 * black > _LARGEST or scene.shape[0] * scene.shape[1] < 64:
            raise InputError(
                f"the bead detector takes a diameter up to {_LARGEST}, "
                "in frames of 64 pixels or more"
            )
        radius, angles = beads.transparent_diameter / 2, 2 * np.pi * np.arange(RAYS) / RAYS
        rays = np.array([np.cos(angles), np.sin(angles)])[:, :, None]
        rim = np.rint(rays * _RIM_RADII * radius).astype(np.int32).transpose(1, 2, 0).copy()
        outer = radius - 0.4  # within the bead, or a lone one's rim would seem broken
        plan = BeadPlan(
            black_diameter=2 * black, black_level=beads.black_level, block=max(int(black / 3.5), 1),
            erosion=_EROSION * black, closing=_CLOSING * black, transparent=beads.transparent,
            rim_reach=max(round(radius / 3), 2), h=beads.h, inner=beads.ring_ratio * outer,
            outer=outer, threshold=beads.threshold,
            least_score=min(beads.confidence_threshold, beads.threshold),
            clearance=_CLEARANCE * (radius + black), apart=0.8 * radius,
        )  # fmt: skip
        self._pixels = scene.scattered_pixels()
        self._search = scene.backend.BeadSearch(plan, self._pixels, scene.mask, rim)
        self._check_exposure = beads.transparent

    @property
    def settled(self) -> bool:
        return not self._check_exposure

    def restore(self, state: State) -> None:
        self._check_exposure = False  # the run that it carries on has seen the first frame

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        if self._check_exposure:
            self._check_exposure, pixels = False, self._backend.upload(self._pixels)
            _warn_if_clipped(self._backend.sample_pixels(inputs.image, pixels))
        found = self._search(inputs.image)
        return lambda: _described(found())


def _warn_if_clipped(levels: np.ndarray) -> None:
    top = levels.max()
    light = levels[levels > (levels.min() + top) / 2]
    if top in _FULL_SCALES and np.sum(light == top) > _MOST_CLIPPED * len(light):
        warn(
            f"the backlight is overexposed: {np.mean(light == top):.0%} of it is clipped at "
            f"{top:.0f}, which erases the rims of transparent beads. Shorten the exposure, or set "
            "beads.transparent=false if there are none."
        )


def _described(beads: np.ndarray) -> Detections:
    order = in_reading_order([beads["x"].copy(), beads["y"].copy()])[0]
    order = order.take(np.argsort(beads["kind"].take(order).astype(np.int8), kind="stable"))
    x, y, score, kind = (beads[name].take(order) for name in ("x", "y", "score", "kind"))
    count = kind.searchsorted(TOO_WEAK)
    found = {"x": x[:count], "y": y[:count], "kind": KINDS[kind[:count]], "score": score[:count]}
    return Detections(found, weak_peaks=np.column_stack([x, y, score])[count:])
