"""Fuel particles from keypoints and from clusters of depth, by the kiln paper's five cases."""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.arena import borrowed
from gpu_tracker.compiled.robust import middle, ranked
from gpu_tracker.compiled.simd import LANES
from gpu_tracker.specs.device import Later
from gpu_tracker.specs.fuel import (
    BOTH,
    CALM,
    CALM_FRAME,
    CLUSTER,
    CLUSTER_SUMS,
    EXTENT,
    FUEL,
    HEIGHT,
    KEPT,
    MEMBERS,
    PER_CLUSTER,
    PLACE,
    RADIUS,
    RAYS,
    REACH,
    SIFT,
    SIZE,
    SPECK,
    START,
    STATE,
    STRENGTH,
    SUM_PLACE,
    SUM_SQUARES,
    SUM_X,
    SUM_Y,
    WEAK,
    WEIGHT,
    WEIGHTED_X,
    WEIGHTED_Y,
    WIDTH,
    Clustering,
    FuelPlan,
    X,
    Y,
    particle_leaders,
)
from gpu_tracker.specs.records import packed

from ..image.levels import differences, finer_noise, offset_and_noise
from . import cloud
from .flame import find_flame, is_allowed
from .keypoints import find_keypoints
from .outlines import COSINES, SINES, outline_peaks
from .pyramid import build_pyramid, busy_tiles, level_noises, white_noise
from .wall import find_points


class FuelSearch:
    def __init__(
        self,
        plan: FuelPlan,
        pixels: np.ndarray,
        closed: np.ndarray,
        layout: np.ndarray,
        taps: np.ndarray,
        clustering: Clustering | None,
    ) -> None:
        self._plan, self._closed, self._clustering = plan, closed, clustering
        self._record, self._fixed = packed(plan), (pixels, closed, layout, taps)

    def __call__(
        self,
        frame: np.ndarray,
        background: np.ndarray,
        previous: np.ndarray | None,
        depth: np.ndarray | None,
        young: int,
    ) -> Later[np.ndarray]:
        plan, points = self._plan, np.empty(0, np.int32)
        peaks, flame, *levels = _keypoints(frame, background, young, *self._fixed, self._record)
        leaders, wall = points, np.empty((0, 0), np.float32)
        if depth is None:
            depth = np.empty((0, 0, 1), np.float32)
        else:
            points, wall = find_points(depth, not plan.two_clusterings)
            if plan.with_clusters:
                own = cloud.Cloud(depth, points, self._closed, flame, self._record)
                leaders = particle_leaders(own, plan, self._clustering)
        images = frame, background, frame[:0] if previous is None else previous
        found = peaks, depth, wall, _described(images, depth, points, leaders, self._record)
        rows = _fuse(images, *levels, self._closed, flame, *found, self._record)
        return lambda: rows


@jit
def _keypoints(
    frame: np.ndarray,
    background: np.ndarray,
    young: int,
    pixels: np.ndarray,
    closed: np.ndarray,
    layout: np.ndarray,
    taps: np.ndarray,
    plans: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float, float]:
    plan, contrast = plans[0], differences(frame, background, pixels)
    offset, rough = offset_and_noise(contrast, young)
    noise = finer_noise(contrast, offset, max(rough, plan.least_noise))
    noise, flame = max(noise, rough * (young > 1)), find_flame(frame, noise, plan)
    size = layout[-1, START] + layout[-1, HEIGHT] * layout[-1, WIDTH]
    scene = frame, background, layout, np.empty(size + LANES + 2, np.float32)
    build_pyramid(*scene)
    noises = level_noises(scene, noise)
    snr = plan.threshold / (noise * plan.fine_noise) if plan.threshold > 0 else plan.snr
    peaks = find_keypoints(scene, busy_tiles(scene, noises, min(snr / 5, 1)), noises, taps, plan)
    outline_peaks(scene, noises, closed, flame, plan, peaks)
    return peaks, flame, offset, noise, min(white_noise(scene, 0), noise)


@inline
def _stronger(peaks: np.ndarray, one: int, other: int) -> bool:
    return (peaks[one, STRENGTH], peaks[one, Y], peaks[one, X]) > (
        peaks[other, STRENGTH],
        peaks[other, Y],
        peaks[other, X],
    )


@jit
def _strongest(peaks: np.ndarray) -> np.ndarray:
    """The rows of those that have no stronger one within either's reach."""
    rows, count, kept = np.empty(len(peaks), np.int64), 0, 0
    xs, ys, reaches = np.empty(len(peaks)), np.empty(len(peaks)), np.empty(len(peaks))
    for peak in range(len(peaks)):
        rows[count], xs[count], ys[count] = peak, peaks[peak, X], peaks[peak, Y]
        reaches[count] = peaks[peak, REACH]
        count += peaks[peak, STATE] == KEPT
    beaten = np.zeros(count, np.bool_)
    for one in range(count):
        for other in range(one):
            reach = max(reaches[one], reaches[other])
            if (xs[one] - xs[other]) ** 2 + (ys[one] - ys[other]) ** 2 < reach * reach:
                beaten[other if _stronger(peaks, rows[one], rows[other]) else one] = True
    for one in range(count):
        rows[kept] = rows[one]
        kept += not beaten[one]
    return rows[:kept]


@jit_no_alloc
def _mean_at(image: np.ndarray, x: float, y: float, reach: int) -> float:
    """Over a square around the nearest pixel."""
    (height, width), total = image.shape, 0.0
    column, row = int(np.floor(x + 0.5)), int(np.floor(y + 0.5))
    for down in range(row - reach, row + reach + 1):
        for across in range(column - reach, column + reach + 1):
            total += image[min(max(down, 0), height - 1), min(max(across, 0), width - 1)]
    return total / (2 * reach + 1) ** 2


@jit
def _standing_out(images: Any, x: float, y: float, radius: float) -> float:
    """Over its surroundings, in the frame and in its change: the lesser, as of one pixel.

    The middle of a slow flake does not change, but one side brightens and the other dims.
    """
    (frame, _, previous), ring = images, np.empty((2, RAYS))
    error, across, down = math.sqrt(1 / 9 + 1.5 / RAYS), 0.0, 0.0
    for ray in range(RAYS):
        ring[0, ray] = _mean_at(frame, x + radius * COSINES[ray], y + radius * SINES[ray], 0)
    peak = (_mean_at(frame, x, y, 1) - middle(ring[0])) / error
    if len(previous) == 0:
        return peak
    for ray in range(RAYS):
        dx, dy = radius * COSINES[ray], radius * SINES[ray]
        ring[1, ray] = ring[0, ray] - _mean_at(previous, x + dx, y + dy, 0)
        rim = x + 0.55 * dx, y + 0.55 * dy
        change = _mean_at(frame, *rim, 1) - _mean_at(previous, *rim, 1)
        across, down = across + change * COSINES[ray], down + change * SINES[ray]
    change = _mean_at(frame, x, y, 1) - _mean_at(previous, x, y, 1) - middle(ring[1])
    return min(peak, max(change / error / math.sqrt(2), math.hypot(across, down) / 3))


@jit
def _on_calm_ground(images: Any, x: float, y: float, radius: float, white: float) -> bool:
    """A knot in a flame is no higher than the streaks around it, in the frame or the foreground."""
    (frame, background, _), ring = images, np.empty(RAYS)
    for behind, share in (1.0, CALM), (0.0, CALM_FRAME):
        for ray in range(RAYS):
            at = x + radius * COSINES[ray], y + radius * SINES[ray]
            ring[ray] = _mean_at(frame, *at, 0) - behind * _mean_at(background, *at, 0)
        top = _mean_at(frame, x, y, 1) - behind * _mean_at(background, x, y, 1)
        base, rough = ranked(ring, 3), ranked(ring, 10) - ranked(ring, 3)
        if behind and rough < 3 * white:
            return True
        if rough > share * (top - base):
            return False
    return True


@inline
def _valley(images: Any, noise: float, one: np.ndarray, other: np.ndarray) -> bool:
    (frame, background, _), between = images, ((one[X] + other[X]) / 2, (one[Y] + other[Y]) / 2)
    first = _mean_at(frame, one[X], one[Y], 1) - _mean_at(background, one[X], one[Y], 1)
    last = _mean_at(frame, other[X], other[Y], 1) - _mean_at(background, other[X], other[Y], 1)
    dip = min(first, last) - (_mean_at(frame, *between, 1) - _mean_at(background, *between, 1))
    return dip > max(noise, 0.1 * min(first, last))


@jit
def _described(
    images: Any, depth: np.ndarray, points: np.ndarray, leaders: np.ndarray, plans: np.ndarray
) -> np.ndarray:
    """Each cluster's x and y, weighted by brightness, its radius, and its mean place."""
    (frame, background, _), numbers, count = images, np.empty(len(leaders), np.int64), 0
    for point in range(len(leaders)):
        numbers[point], count = count, count + (leaders[point] == point)
    sums, clusters = np.zeros((count, CLUSTER_SUMS)), np.empty((count, PER_CLUSTER))
    for point, leader in enumerate(leaders):
        if leader >= 0:
            y, x = divmod(np.int64(points[point]), frame.shape[1])
            weight = max(np.float64(frame[y, x]) - background[y, x], 0) + 1 / 1024
            x3d, y3d, z = cloud.place_of(depth, points[point], x, y, plans[0])
            parts = (
                weight,
                weight * x,
                weight * y,
                1.0,
                1.0 * x,
                1.0 * y,
                1.0 * (x * x + y * y),
                x3d,
                y3d,
                z,
            )
            for part in range(CLUSTER_SUMS):
                sums[numbers[leader], part] += parts[part]
    for cluster in range(count):
        own, out = sums[cluster], clusters[cluster]
        x, y = own[WEIGHTED_X] / own[WEIGHT], own[WEIGHTED_Y] / own[WEIGHT]
        about = own[SUM_SQUARES] - 2 * (x * own[SUM_X] + y * own[SUM_Y])
        square = about / own[MEMBERS] + x * x + y * y
        out[X], out[Y], out[RADIUS] = x, y, math.sqrt(2 * max(square, 0))
        for axis in range(3):
            out[PLACE + axis] = own[SUM_PLACE + axis] / own[MEMBERS]
    return clusters


@inline
def _place_of(cluster: np.ndarray) -> tuple[float, float, float]:
    return cluster[PLACE], cluster[PLACE + 1], cluster[PLACE + 2]


@inline
def _apart(key: np.ndarray, cluster: np.ndarray) -> float:
    """Their squared distance, or infinity if they do not meet."""
    square = (key[X] - cluster[X]) ** 2 + (key[Y] - cluster[Y]) ** 2
    return square if square < (cluster[RADIUS] + key[EXTENT]) ** 2 else np.inf


@inline
def _behind(key: np.ndarray, nearest: np.ndarray, further: np.ndarray) -> bool:
    """Whether two large clusters are flakes that overlap: to one side, and at another depth."""
    aside = math.hypot(key[X] - further[X], key[Y] - further[Y]) > 1.2 * key[SIZE]
    large = further[RADIUS] > max(0.7 * key[SIZE], 4.0)
    return aside and large and abs(further[PLACE + 2] / nearest[PLACE + 2] - 1) > 0.01


@jit
def _fuse(
    images: Any,
    offset: float,
    noise: float,
    white: float,
    closed: np.ndarray,
    flame: np.ndarray,
    peaks: np.ndarray,
    depth: np.ndarray,
    wall: np.ndarray,
    clusters: np.ndarray,
    plans: np.ndarray,
) -> np.ndarray:
    plan, keys, (frame, background, _) = plans[0], _strongest(peaks), images
    peaks, clusters, count = borrowed(peaks), borrowed(clusters), 0
    rows, check = np.empty(len(peaks) + len(clusters), FUEL), plan.check * noise
    nearest, taken = np.empty(len(keys), np.int64), np.zeros(len(clusters), np.bool_)
    fused = plan.with_keys and plan.with_clusters
    for key, peak in enumerate(keys):
        nearest[key], least = -1, np.inf
        for cluster in range(len(clusters)):
            square = _apart(peaks[peak], clusters[cluster])
            if square < least:
                nearest[key], least = cluster, square
        for cluster in range(len(clusters) if fused and nearest[key] >= 0 else 0):
            own, further = peaks[peak], clusters[cluster]
            if _apart(own, further) < np.inf and not _behind(own, clusters[nearest[key]], further):
                taken[cluster] |= not _valley(images, noise, own, further)  # case 2
    for key in range(len(keys) if plan.with_keys else 0):
        own, cluster = peaks[keys[key]], nearest[key]
        x, y, kept = own[X], own[Y], True
        if fused and cluster < 0:  # 5
            kept = _standing_out(images, x, y, 2.5 * own[SIZE] + 1.5) > check
            kept = kept and _on_calm_ground(images, x, y, own[EXTENT] + 2 * own[SIZE], white)
        for other in range(len(keys) if fused and cluster >= 0 else 0):  # 3: so does a keypoint
            if nearest[other] == cluster and _stronger(peaks, keys[other], keys[key]):
                kept &= _valley(images, noise, own, peaks[keys[other]])
        pixel = cloud.pixel_on(depth, wall, x, y, max(1.5 * own[SIZE], 2.0)) if len(depth) else -1
        place = np.nan, np.nan, np.nan
        if pixel >= 0:
            place = cloud.place_of(depth, pixel, x, y, plan)
        elif cluster >= 0:
            place = _place_of(clusters[cluster])
        seen_by = SIFT if cluster < 0 else BOTH
        _put(rows[count], x, y, place, own[SIZE], _mean_at(frame, x, y, 1), seen_by)
        count += kept
    for cluster, own in enumerate(clusters):
        x, y, kept = own[X], own[Y], not taken[cluster]
        # What the flame cuts has the wrong centre.
        kept = kept and is_allowed(x, y, 6 + 2 * own[RADIUS], closed, flame, plan)
        if fused and kept:  # 4: mostly a particle too dim for SIFT, which only a sum shows
            glow = 5 * (_mean_at(frame, x, y, 2) - _mean_at(background, x, y, 2) - offset)
            kept = glow > 1.6 * check and _standing_out(images, x, y, own[RADIUS] + 2.5) > 0
        place = _place_of(own)
        _put(rows[count], x, y, place, own[RADIUS] / 2, _mean_at(frame, x, y, 1), CLUSTER)
        count += kept
    for own in peaks:
        if own[STATE] == WEAK:
            light = 2 * math.pi * own[SIZE] ** 2 * own[STRENGTH] / noise
            _put(rows[count], own[X], own[Y], (0.0, 0.0, 0.0), 0.0, light, SPECK)
            count += 1
    return rows[:count]


@inline
def _put(
    row: Any, x: float, y: float, place: Any, size: float, brightness: float, seen_by: int
) -> None:
    row.x, row.y, row.x3d, row.y3d, row.z = x, y, place[0], place[1], place[2]
    row.size, row.brightness, row.seen_by = size, brightness, seen_by
