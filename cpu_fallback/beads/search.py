"""Black and transparent beads in a backlit frame.

Black beads touch, so each is found as the core that is left when the dark region is eroded.
A transparent bead shows as a faint dark ring. The gaps between beads correlate with a ring just as
well, so a second test asks for a rim that is grey, even and closed all round.
"""

import math

import numpy as np

from gpu_tracker.compiled import inline, jit
from gpu_tracker.compiled.morphology import disc_extreme_on, half_chords
from gpu_tracker.compiled.robust import middle
from gpu_tracker.compiled.simd import LANES
from gpu_tracker.compiled.threads import in_bands
from gpu_tracker.specs.beads import BEAD, BLACK, TOO_WEAK, TRANSPARENT, WHITE, BeadPlan
from gpu_tracker.specs.blobs import BLOB
from gpu_tracker.specs.device import Later
from gpu_tracker.specs.records import packed

from ..blobs.moments import axes_of, describe
from ..blobs.runs import find_runs, grouped
from ..image.morphology import disc_extreme
from .flat_field import flattened, tone_exponent
from .ring import find_rings, grey_tiles

_PIXELS_A_TILE = 6000  # the black beads in so many take as long as the rings in one tile
_GRAIN = 20  # tiles


class BeadSearch:
    def __init__(
        self, plan: BeadPlan, pixels: np.ndarray, ignore: np.ndarray | None, rim: np.ndarray
    ) -> None:
        self._plan, self._pixels, self._rim = packed(plan), pixels, rim
        self._closing = half_chords(plan.closing / plan.block)
        self._erosion = half_chords(plan.erosion)
        self._discs = half_chords(plan.inner), half_chords(plan.outer)
        self._ignore = self._near_mask = np.empty((0, 0), np.uint8)
        if ignore is not None:
            self._ignore, self._near_mask = ignore, disc_extreme(ignore, plan.erosion, True)
        self._blank = np.empty(0, np.uint8)

    def __call__(self, frame: np.ndarray) -> Later[np.ndarray]:
        if len(self._blank) == 0:
            self._blank = np.zeros(max(frame.size, LANES), np.uint8)
        fixed = self._pixels, self._closing, self._ignore, self._rim
        flat, depths, tiles = _prepared(frame, *fixed, self._plan)
        cores = frame.size // _PIXELS_A_TILE + 1
        (black, *_), rings = zip(
            *in_bands(self._band, cores + len(tiles), _GRAIN, cores, tiles, flat, depths),
            strict=True,
        )
        rows = _listed(np.concatenate(rings), black, self._plan)
        return lambda: rows

    def _band(
        self, start: int, stop: int, cores: int, tiles: np.ndarray, *scene: np.ndarray
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """The black beads go to the first band, where they count for as much as `cores` tiles."""
        black, own = None, tiles[max(start - cores, 0) : max(stop - cores, 0)]
        if start == 0:
            black = _black_beads(*scene, self._erosion, self._near_mask, self._blank, self._plan)
        return black, find_rings(own, *scene, self._ignore, self._discs, self._rim, self._plan)


@jit
def _prepared(
    frame: np.ndarray,
    pixels: np.ndarray,
    closing: np.ndarray,
    ignore: np.ndarray,
    rim: np.ndarray,
    plans: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    flat, noise = flattened(frame, pixels, closing, plans[0])
    exponent = tone_exponent(flat, noise, plans[0]) if plans[0].transparent else 1.0
    depths = np.empty(WHITE + 1)
    for level in range(WHITE + 1):
        depths[level] = 1 - (level / WHITE) ** exponent
    if not plans[0].transparent:
        return flat, depths, np.empty((0, 2), np.int64)
    return flat, depths, grey_tiles(flat, depths, ignore, rim)


@jit
def _black_beads(
    flat: np.ndarray,
    depths: np.ndarray,
    erosion: np.ndarray,
    near_mask: np.ndarray,
    blank: np.ndarray,
    plans: np.ndarray,
) -> np.ndarray:
    """Where the water line is thick it leaves fragments, or cores far longer than two beads'.

    A fragment is a bead, hidden in part, only where it lies against another as a bead would.
    """
    (height, width), diameter, level = flat.shape, plans[0].black_diameter, 0
    for depth in depths:
        level += 1 - depth < plans[0].black_level
    lightest = disc_extreme_on(flat, erosion, True).reshape(-1)
    runs, starts = grouped(
        find_runs(0, height, blank, lightest, width, near_mask.reshape(-1), np.float32(-level))
    )
    count = len(starts) - 1
    cores, areas, lengths = np.empty(count, BLOB), np.empty(count), np.empty(count)
    for core in range(count):
        own = cores[core]
        describe(runs, starts[core], starts[core + 1], own)
        areas[core] = own.area
        lengths[core] = math.hypot(own.right - own.left + 1, own.bottom - own.top + 1) / diameter
    usual, sound = middle(areas), np.empty(count, np.bool_)
    for core, own in enumerate(cores):
        whole = own.left > 0 and own.top > 0 and own.right < width - 1 and own.bottom < height - 1
        sound[core] = (not whole or own.area > 0.2 * usual) and lengths[core] < 1.8
    beads, found = np.empty((2 * count, 3)), 0
    for core, own in enumerate(cores):
        x, y, nearest = own.sum_x / own.area, own.sum_y / own.area, np.inf
        for other in range(count if not sound[core] and lengths[core] < 0.5 else 0):
            if sound[other]:
                at = cores[other].sum_x / areas[other], cores[other].sum_y / areas[other]
                nearest = min(nearest, math.hypot(at[0] - x, at[1] - y))
        if sound[core] and lengths[core] > 0.9:
            angle, major, minor = axes_of(own)
            apart = math.sqrt(major**2 - minor**2) / 4
            for side in (-apart, apart):
                beads[found, 0] = x + side * math.cos(angle)
                beads[found, 1] = y + side * math.sin(angle)
                found += 1
        elif sound[core] or 0.75 * diameter <= nearest < 1.2 * diameter:
            beads[found, 0], beads[found, 1] = x, y
            found += 1
    return beads[:found]


@inline
def _within(one: np.ndarray, row: int, others: np.ndarray, other: int, distance: float) -> bool:
    return (one[row, 0] - others[other, 0]) ** 2 + (
        one[row, 1] - others[other, 1]
    ) ** 2 < distance**2


@jit
def _listed(rings: np.ndarray, black: np.ndarray, plans: np.ndarray) -> np.ndarray:
    """The black beads, and the rings that are clear of them and of every stronger ring."""
    plan, count, rows = plans[0], len(black), np.empty(len(black) + len(rings), BEAD)
    for bead in range(count):
        out = rows[bead]
        out.x, out.y, out.score, out.kind = black[bead, 0], black[bead, 1], 1, BLACK
    for ring in range(len(rings)):
        x, y, score, beaten = rings[ring, 0], rings[ring, 1], rings[ring, 2], False
        for other in range(len(black)):
            beaten |= _within(rings, ring, black, other, plan.clearance)
        for other in range(len(rings)):
            if _within(rings, ring, rings, other, plan.apart):
                beaten |= (rings[other, 2], rings[other, 1], rings[other, 0]) > (score, y, x)
        out = rows[count]
        out.x, out.y, out.score = x, y, score
        out.kind = TRANSPARENT if score >= plan.threshold else TOO_WEAK
        count += not beaten
    return rows[:count]
