"""Particles of any shape, as connected regions that differ from the background."""

import math
from typing import Any

import numpy as np

from ...backend import pick_backend
from ...columns import MEASURES, typed
from ...compiled import jit_with_gil
from ...compiled.robust import middle
from ...config import Settings
from ...errors import log
from ...frames.background import Background
from ...specs.blobs import BlobPlan
from ...specs.device import Later
from ...support.rows import Columns
from ..base import SIGNS, Detector, FrameInputs, Scene
from ..detections import Detections
from ..large_clumps import downloaded, needs_the_cpu
from .blob_measures import measures_of
from .both_polarities import pale_and_dark
from .typical_size import SPECK, TypicalSize

_SOLID = 1.5  # thresholds of mean contrast
_SLIVER = 0.22  # of the usual width: the shifting edge of a rail or a shadow
COLOURS = "red", "green", "blue"
_FEWEST_PIXELS = 3
_DECISIVE = 3.0  # one polarity has this many times the other's contrast
_TRIAL_FRAMES = 20
_MOST_CLUMPED, _ENOUGH = 0.1, 200  # a share of the material, and usual particles in all
_LARGE, _HEAVIEST = 1.7, 4.0  # in usual particles: a clump, and the most that one blob counts for
_LUMPY = 0.945  # of the area of the ellipse with the same moments

Found = tuple[np.ndarray, float]
"""Rows of `BLOB`, and the least contrast."""


class BlobDetector(Detector):
    COLUMNS = typed(
        "x", "y", "area", "orientation", "major_axis", "minor_axis", "width", "height", "intensity"
    )
    MEASURED = MEASURES
    NEEDS = ("colour",)  # of all detections only blobs are large enough to have one of their own
    OUTLINES = True
    KEPT = "_signs", "_evidence", "_usual", "_faint", "diameter"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._detect, self._blobs = scene.settings.detect, scene.settings.blobs
        given, (left, top) = self._detect.threshold, scene.origin
        plan = BlobPlan(
            threshold=math.nan if given is None else given, snr=self._detect.snr,
            # With no background to subtract, contrast counts from the frame's usual level.
            levelled=scene.settings.background.method != "none",
            min_contrast=self._blobs.min_contrast, least_noise=0.5 * (scene.dtype.kind != "f"),
            trim=self._blobs.trim if given is None else 0, neck=self._blobs.neck,
            least_area=_FEWEST_PIXELS if self._blobs.min_area is None else 1, left=left, top=top,
        )  # fmt: skip
        self._asked = plan, scene.scattered_pixels(), scene.mask
        self._search = self._backend.BlobSearch(*self._asked)
        self._signs = list(SIGNS[self._detect.polarity])
        self._evidence, self._usual = np.zeros(2), TypicalSize()
        self._faint = True  # no solid blob has been seen yet
        self._material = np.zeros(2)  # in all blobs, and in those that look like clumps

    @classmethod
    def columns_for(cls, settings: Settings) -> dict[str, type]:
        """The spots preset's table always has a size and a contrast."""
        sized = typed("size", "contrast") if settings.preset == "spots" else {}
        return cls.COLUMNS | sized | super().columns_for(settings)

    @property
    def settled(self) -> bool:
        return len(self._signs) == 1 or self._detect.polarity == "both"

    def loosen(self) -> None:
        self._usual.loosen()

    def search(self, inputs: FrameInputs, background: Background) -> Later[Detections]:
        colour = inputs.colour
        asked = [
            (inputs.image, background.behind(sign), colour, sign, background.young)
            for sign in self._signs
        ]
        searches = [self._search(*each) for each in asked]
        return lambda: self._described(list(map(self._parted, searches, asked)), colour is not None)

    def _parted(self, search: Later[Found], asked: tuple[Any, ...]) -> Found:
        found = search()
        if needs_the_cpu(self._backend, found[0], self._blobs.neck):
            again = pick_backend("cpu").BlobSearch(*self._asked)
            return again(*downloaded(self._backend, asked))()
        return found

    def _described(self, found: list[Found], coloured: bool) -> Detections:
        sums, threshold = found[0 if self.settled else self._polarity(found)]
        if self._detect.polarity == "both":
            sums = pale_and_dark(sums, found[1][0])
        blobs = describe_blobs(sums, self._scene.shape)
        if "size" in self._columns:
            blobs |= size_and_contrast(blobs, sums)
        if coloured:
            blobs |= {name: sums[name].copy() for name in COLOURS}
        if "mass" in self._columns:
            blobs |= measures_of(blobs, sums, self._asked[0].trim, threshold / self._detect.snr)
        blobs["solid"] = _solid(sums, threshold)
        ready = self.settled or self._evidence.max() > _DECISIVE * self._evidence.min()
        return Detections(blobs, threshold=threshold, ready=bool(ready))

    def select(self, columns: Columns) -> np.ndarray:
        blobs, usual, given = self._blobs, self._usual, self._detect.diameter
        area, widths = columns["area"].astype(float), columns["minor_axis"]
        whole, solid = columns.pop("whole"), columns.pop("solid")
        allowed = (area >= (blobs.min_area or 0)) & (area <= (blobs.max_area or math.inf))
        voters = allowed & whole
        self._faint = self._faint and not (voters & solid).any()
        voters &= solid | self._faint
        usual.vote(area[voters], widths[voters])
        self.diameter = usual.diameter or given
        wanted = allowed & (whole | blobs.keep_border)
        if blobs.min_area is None:
            size, width = (math.pi / 4 * given**2, given) if given else (usual.area, usual.width)
            wanted &= (area >= max(SPECK * size, _FEWEST_PIXELS)) & (widths >= _SLIVER * width)
        if self.diameter is None and wanted.any():
            self.diameter = 2 * math.sqrt(middle(area[wanted]) / math.pi)
        rows = np.flatnonzero(wanted)
        if usual.diameter:
            _weigh(self._material, rows, area, columns["major_axis"], widths, usual.diameter)
        return rows

    def doubts(self) -> list[str]:
        material, clumped = self._material
        if material < _ENOUGH or clumped < _MOST_CLUMPED * material or not self._blobs.neck:
            return []
        return [
            f"about {clumped / material:.0%} of the material is in large, lumpy blobs, which may "
            "be particles that touch and could not be parted. Shorten the exposure, soften the "
            "shadows or raise blobs.trim. If they are single particles, set blobs.neck=0."
        ]

    def _polarity(self, found: list[tuple[np.ndarray, float]]) -> int:
        """Which of the two is ahead. Both are tried until one has clearly more contrast.

        Each frame has one vote, and a tenth of one if it shows a single object.
        """
        solid = [_solid(*each) for each in found]
        lights = [
            (sums["sum_contrast"] ** 2 / sums["area"])[
                own if any(map(np.any, solid)) else slice(None)
            ]
            for (sums, _), own in zip(found, solid, strict=True)
        ]
        if len(everything := np.sort(np.concatenate(lights))):
            cap = everything[-2 if len(everything) > 2 else -1]
            votes = np.array([np.minimum(each, cap).sum() for each in lights])
            self._evidence += votes / (votes.sum() or 1) * (1 if len(everything) > 1 else 0.1)
        loser, winner = np.argsort(self._evidence, kind="stable").tolist()
        trials = self._evidence.sum()
        decisive = self._evidence[winner] > _DECISIVE * self._evidence[loser] and trials > 2.5
        if decisive or trials >= _TRIAL_FRAMES:
            del self._signs[loser]
            log.info("The particles are %s.", "bright" if self._signs[0] > 0 else "dark")
        return winner


def _solid(sums: np.ndarray, threshold: float) -> np.ndarray:
    """The blobs that are clearly more than noise or the fringe of a shadow."""
    return sums["sum_contrast"] > _SOLID * threshold * sums["area"]


@jit_with_gil
def _weigh(
    material: np.ndarray,
    rows: np.ndarray,
    areas: np.ndarray,
    lengths: np.ndarray,
    widths: np.ndarray,
    diameter: float,
) -> None:
    """Adds them in usual particles. A clump is large, compact and no ellipse."""
    for row in rows:
        count = min(areas[row] / (math.pi / 4 * diameter**2), _HEAVIEST)
        lumpy = areas[row] < _LUMPY * math.pi / 4 * lengths[row] * widths[row]
        material[0] += count
        material[1] += count * (count > _LARGE and lumpy and lengths[row] < 2 * widths[row])


def describe_blobs(sums: np.ndarray, shape: tuple[int, int]) -> Columns:
    """The detector's columns, and `whole` for the blobs that the frame's edge does not cut."""
    (x, y, angle, major, minor, intensity), (area, width, height), whole = ellipses(sums, *shape)
    values = x, y, area, angle, major, minor, width, height, intensity
    return dict(zip(BlobDetector.COLUMNS, values, strict=True), whole=whole)


def size_and_contrast(blobs: Columns, sums: np.ndarray) -> Columns:
    """As a spot's: the σ of a Gaussian with the same moments, and the mean contrast."""
    size = np.sqrt(blobs["major_axis"] * blobs["minor_axis"]) / 4
    return {"size": size, "contrast": sums["sum_contrast"] / blobs["area"]}


@jit_with_gil
def ellipses(sums: np.ndarray, height: int, width: int) -> tuple[np.ndarray, ...]:
    """Each blob as the ellipse with the same moments. A pixel is a square, hence the 1/12."""
    count = len(sums)
    reals, sizes = np.empty((6, count)), np.empty((3, count), np.int64)
    whole = np.empty(count, np.bool_)
    for blob, own in enumerate(sums):
        area, left, top, right, bottom = own.area, own.left, own.top, own.right, own.bottom
        x, y = own.sum_x / area, own.sum_y / area
        xx, yy = own.sum_xx / area - x * x + 1 / 12, own.sum_yy / area - y * y + 1 / 12
        xy = own.sum_xy / area - x * y
        mean, half_difference = (xx + yy) / 2, math.sqrt((xx - yy) ** 2 / 4 + xy * xy)
        reals[0, blob], reals[1, blob], reals[2, blob] = x, y, math.atan2(2 * xy, xx - yy) / 2
        reals[3, blob] = 4 * math.sqrt(mean + half_difference)
        reals[4, blob] = 4 * math.sqrt(max(mean - half_difference, 0))
        reals[5, blob] = own.sum_intensity / area
        sizes[0, blob], sizes[1, blob], sizes[2, blob] = area, right - left + 1, bottom - top + 1
        whole[blob] = left > 0 and top > 0 and right < width - 1 and bottom < height - 1
    return reals, sizes, whole
