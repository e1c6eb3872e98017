"""Grains that touch, parted where their blob narrows.

A pixel's *depth* is its distance from the outline. A convex grain of any length has one summit of
depth, and two that touch have a pass between theirs. Rows are cut into *hills*, along which the
depth rises and then falls, so that a clump is a few dozen nodes and not its pixels.
"""

from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit, jit_no_alloc
from gpu_tracker.compiled.arena import temporary
from gpu_tracker.compiled.chamfer import relaxed
from gpu_tracker.compiled.simd import (
    FEW,
    bits,
    convert,
    full_like,
    lane_numbers,
    largest,
    load_few,
    maximum,
    minimum,
    store,
    trailing_zeros,
    where,
)
from gpu_tracker.specs.blobs import BLOB
from gpu_tracker.specs.clumps import (
    CLEAN,
    DEEPEST,
    ELLIPSE,
    FRAGMENT,
    GRAINLIKE,
    LEAST_AREA,
    LEAST_DIP,
    LEAST_SUMMIT,
    LEFT_OVER,
    MARGIN,
    RAGGED,
    ROUND,
    SPARSEST,
    STRAIGHT,
    SURE,
)

from .moments import Blob, describe, fullness, is_compact
from .runs import ROW, START, STOP, by_label

_BEYOND = DEEPEST // STRAIGHT + 2  # every disc, and near enough for a power to fit 32 bits


@inline
def may_be_clump(blob: Blob) -> bool:
    box = (blob.right - blob.left + 1) * (blob.bottom - blob.top + 1)
    ellipse = min(ELLIPSE, ROUND - RAGGED / blob.area)
    return blob.area >= LEAST_AREA and box <= SPARSEST * blob.area and fullness(blob) < ellipse


@jit
def split_clump(
    arena: np.ndarray, runs: np.ndarray, whole: float, neck: float
) -> tuple[np.ndarray, np.ndarray, float, int]:
    """A blob of fullness `whole`: its runs by grain, where each starts, their fullness and number.

    A hole may be a gap between grains or a highlight on one. Where the pieces are not plainly
    grains, the blob is parted again with its holes filled, which stands unless it is clearly worse.
    """
    hills, labels, count = _parted(arena, runs, neck)
    pieces, starts = by_label(arena, hills, labels, count)
    score, grains = _judged(arena, pieces, starts)
    filled = _filled(arena, runs) if score < CLEAN else runs
    if len(filled) < len(runs):
        hills, labels, fewer = _parted(arena, filled, neck)
        other, others = _judged(arena, *by_label(arena, hills, labels, fewer))
        heap = score >= GRAINLIKE and count > 3 * fewer
        if score < bar_set_by(other) and not heap:
            hills, labels = _within(arena, hills, labels, runs)
            (pieces, starts), score, grains = by_label(arena, hills, labels, fewer), other, others
            whole = _fullness_of(filled, temporary(arena, (1,), BLOB))
    if score < min(max(GRAINLIKE, bar_set_by(whole)), SURE):
        starts[1] = len(runs)
        return runs, starts[:2], whole, 1
    return pieces, starts, score, grains


@inline
def bar_set_by(simpler: float) -> float:
    return 1 - LEFT_OVER * (1 - simpler)


@jit
def _parted(arena: np.ndarray, runs: np.ndarray, neck: float) -> tuple[np.ndarray, np.ndarray, int]:
    """Shorter runs in raster order, the grain of each, and the number of grains."""
    left, right, area = runs[0, START], runs[0, STOP], 0
    for run in range(len(runs)):
        left, right = min(left, runs[run, START]), max(right, runs[run, STOP])
        area += runs[run, STOP] - runs[run, START]
    stride = -((left - right - MARGIN) // FEW) * FEW
    origin = (MARGIN + 1 - runs[0, ROW]) * stride - left
    depth = temporary(arena, ((runs[-1, ROW] - runs[0, ROW] + 2 * MARGIN + 3) * stride,), np.int16)
    _measure_depth(runs, depth, origin, stride)
    room = area // 2 + len(runs)
    hills, summits = temporary(arena, (room, 3), np.int32), temporary(arena, (room, 2), np.int64)
    count = _find_hills(runs, depth, origin, stride, hills, summits)
    passes, nodes = (
        temporary(arena, (4 * count, 3), np.int64),
        temporary(arena, (count, 3), np.int64),
    )
    used = _find_passes(hills[:count], depth, origin, stride, passes)
    _join(summits[:count, 0], passes[:used], neck, nodes)
    return _shared_out(arena, hills[:count], summits, nodes[:, 2], area)


@jit
def _shared_out(
    arena: np.ndarray, hills: np.ndarray, summits: np.ndarray, roots: np.ndarray, area: int
) -> tuple[np.ndarray, np.ndarray, int]:
    """Rows would cut a wide neck askew, so the disc around each summit claims its own pixels.

    Where discs overlap, the one with the least power wins, which cuts two balls as a plane would.
    """
    discs, numbers = (
        temporary(arena, (len(hills), 3), np.int64),
        temporary(arena, (len(hills),), np.uint32),
    )
    grains = widest = count = first = 0
    for hill in range(len(hills)):
        if roots[hill] == hill:
            discs[grains, 0], discs[grains, 1] = summits[hill, 1], hills[hill, ROW]
            discs[grains, 2], numbers[hill] = summits[hill, 0] + STRAIGHT, grains
            widest, grains = max(widest, discs[grains, 2] // STRAIGHT), grains + 1
    runs, labels = temporary(arena, (area, 3), np.int32), temporary(arena, (area,), np.uint32)
    near, claims = temporary(arena, (grains,), np.int64), temporary(arena, (FEW + 1,), np.int32)
    for hill in range(len(hills)):
        row, x, stop = hills[hill, ROW], hills[hill, START], hills[hill, STOP]
        own, found, contested = np.int64(numbers[roots[hill]]), 0, False
        while first < grains and discs[first, 1] < row - widest:
            first += 1
        for grain in range(first, grains):
            if discs[grain, 1] > row + widest:
                break
            if _power(discs, grain, min(max(discs[grain, 0], x), stop - 1), row) < 0:
                near[found], found, contested = grain, found + 1, contested or grain != own
        if not contested:
            runs[count, ROW], runs[count, START], runs[count, STOP] = row, x, stop
            labels[count], count = own, count + 1
            continue
        claims[FEW] = -1
        for left in range(x, stop, FEW):
            claims[0] = claims[FEW]
            store(claims, 1, _claims(discs, near, found, own, left, row))
            changes = ~bits(load_few(claims, 0) == load_few(claims, 1))
            changes &= (1 << min(stop - left, FEW)) - 1
            while changes:
                lane, changes = trailing_zeros(changes), changes & changes - 1
                if left + lane > x:
                    runs[count - 1, STOP] = left + lane
                runs[count, ROW], runs[count, START], runs[count, STOP] = row, left + lane, stop
                labels[count], count = claims[lane + 1], count + 1
    return runs[:count], labels[:count], grains


@inline
def _power(discs: np.ndarray, grain: int, x: int, y: int) -> int:
    square = (x - discs[grain, 0]) ** 2 + (y - discs[grain, 1]) ** 2
    return STRAIGHT**2 * square - discs[grain, 2] ** 2 if square else -(2**30)


@inline
def _claims(discs: np.ndarray, near: np.ndarray, found: int, own: int, left: int, y: int) -> Any:
    """For the pixels from `left` on, the near grain with the least power, or else their own."""
    grains, least = full_like(lane_numbers(), own), full_like(lane_numbers(), 0)
    for index in range(found):
        grain = near[index]
        across = lane_numbers() + (left - discs[grain, 0])
        across = minimum(maximum(across, -_BEYOND), _BEYOND)
        square = across * across + (y - discs[grain, 1]) ** 2
        power = where(square == 0, -(2**30), square * STRAIGHT**2 - discs[grain, 2] ** 2)
        grains, least = where(power < least, grain, grains), minimum(power, least)
    return grains


@jit_no_alloc
def _measure_depth(runs: np.ndarray, depth: np.ndarray, origin: int, stride: int) -> None:
    """Along each run, then down the rows and up again. Pixel (x, y) is at origin + y·stride + x."""
    for at in range(0, len(depth), FEW):
        store(depth, at, full_like(load_few(depth, 0), 0))
    for run in range(len(runs)):
        at = origin + runs[run, ROW] * stride + runs[run, START]
        length = runs[run, STOP] - runs[run, START]
        for done in range(0, length, FEW):
            along = lane_numbers() + done
            steps = maximum(minimum(along + 1, length - along), 0) * STRAIGHT
            store(depth, at + done, convert(minimum(steps, DEEPEST), np.int16))
    first, rows = (MARGIN + 1) * stride, runs[-1, ROW] - runs[0, ROW] + 1
    for way, start in (stride, first), (-stride, first + (rows - 1) * stride):
        for row in range(rows):
            for at in range(start + row * way, start + row * way + stride, FEW):
                store(depth, at, relaxed(depth, at, -way))


@inline
def _find_hills(
    runs: np.ndarray,
    depth: np.ndarray,
    origin: int,
    stride: int,
    hills: np.ndarray,
    summits: np.ndarray,
) -> int:
    """A hill starts wherever the depth begins to rise. A summit is its depth and its x."""
    count = peaks = 0
    for run in range(len(runs)):
        row, stop = runs[run, ROW], runs[run, STOP]
        line, first = origin + row * stride, count
        for x in range(runs[run, START], stop, FEW):
            here, before = load_few(depth, line + x), load_few(depth, line + x - 1)
            rising = bits(here > before) & (1 << min(stop - x, FEW)) - 1
            feet = rising & bits(before <= load_few(depth, line + x - 2))
            tops = rising & bits(here >= load_few(depth, line + x + 1))
            while feet:
                hills[count, ROW], hills[count, START] = row, x + trailing_zeros(feet)
                count, feet = count + 1, feet & feet - 1
            while tops:
                summits[peaks, 1] = top = x + trailing_zeros(tops)
                summits[peaks, 0] = depth[line + top]
                peaks, tops = peaks + 1, tops & tops - 1
        for hill in range(first, count):
            hills[hill, STOP] = hills[hill + 1, START] if hill + 1 < count else stop
    return count


@inline
def _find_passes(
    hills: np.ndarray, depth: np.ndarray, origin: int, stride: int, passes: np.ndarray
) -> int:
    """For each two hills that touch, the deepest crossing. Corner to corner counts as 1."""
    used = above = 0
    for hill in range(len(hills)):
        row, start, stop = hills[hill, ROW], hills[hill, START], hills[hill, STOP]
        line = origin + row * stride
        if depth[line + start - 1]:
            passes[used, 0], passes[used, 1] = hill - 1, hill
            passes[used, 2], used = depth[line + start - 1], used + 1
        while hills[above, ROW] < row - 1 or (
            hills[above, ROW] == row - 1 and hills[above, STOP] < start
        ):
            above += 1
        other = above
        while hills[other, ROW] == row - 1 and hills[other, START] <= stop:
            end, best = min(stop, hills[other, STOP]), full_like(load_few(depth, 0), 1)
            for x in range(max(start, hills[other, START]), end, FEW):
                both = minimum(load_few(depth, line + x), load_few(depth, line + x - stride))
                best = maximum(best, where(lane_numbers() < end - x, both, 0))
            passes[used, 0], passes[used, 1], passes[used, 2] = other, hill, largest(best)
            used, other = used + 1, other + 1
    return used


@inline
def _join(summits: np.ndarray, passes: np.ndarray, neck: float, nodes: np.ndarray) -> None:
    """In rounds, a region joins the higher one behind its deepest pass, unless that is a neck."""
    rank, best, parent = nodes[:, 0], nodes[:, 1], nodes[:, 2]
    last = 2**31 - 1
    for hill in range(len(summits)):
        rank[hill], parent[hill] = summits[hill] << 32 | last - hill, hill
    used, joined = len(passes), True
    while joined:
        kept, joined = 0, False
        for hill in range(len(summits)):
            best[hill] = 0
        for index in range(used):
            one, other, height = (
                parent[passes[index, 0]],
                parent[passes[index, 1]],
                passes[index, 2],
            )
            if one != other:
                best[one] = max(best[one], height << 48 | rank[other])
                best[other] = max(best[other], height << 48 | rank[one])
                passes[kept, 0], passes[kept, 1], passes[kept, 2] = one, other, height
                kept += 1
        used = kept
        for hill in range(len(summits)):
            height, summit = best[hill] >> 48, summits[hill]
            if best[hill] & 2**48 - 1 > rank[hill] and (
                summit < LEAST_SUMMIT or height > summit - LEAST_DIP or height >= neck * summit
            ):
                parent[hill], joined = last - (best[hill] & last), True
        for hill in range(len(summits) if joined else 0):
            root = parent[hill]
            while parent[root] != root:
                parent[root] = parent[parent[root]]
                root = parent[root]
            parent[hill] = root


@inline
def _fullness_of(runs: np.ndarray, scratch: np.ndarray) -> float:
    describe(runs, 0, len(runs), scratch[0])
    return fullness(scratch[0])


@jit
def _judged(arena: np.ndarray, pieces: np.ndarray, starts: np.ndarray) -> tuple[float, int]:
    """Their mean fullness by area, and how many are grains. Integers add up alike on a GPU."""
    blobs, weighted, area, grains = temporary(arena, (len(starts) - 1,), BLOB), 0, 0.0, 0
    for piece, blob in enumerate(blobs):
        describe(pieces, starts[piece], starts[piece + 1], blob)
        weighted += int(64 * blob.area * fullness(blob)) * is_compact(blob)
        area, grains = area + blob.area, grains + (blob.area >= FRAGMENT)
    return weighted / (64 * area), grains


@jit
def _filled(arena: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """Without the gaps whose middle has the blob above it and below it."""
    left, right = runs[0, START], runs[0, STOP]
    for run in range(len(runs)):
        left, right = min(left, runs[run, START]), max(right, runs[run, STOP])
    spans = temporary(arena, (2, right - left), np.int32)
    filled, count = temporary(arena, (len(runs), 3), np.int32), 0
    for x in range(right - left):
        spans[0, x] = spans[1, x] = 0
    for run in range(len(runs)):
        for side, own in (0, len(runs) - 1 - run), (1, run):
            for x in range(np.uint64(runs[own, START] - left), np.uint64(runs[own, STOP] - left)):
                spans[side, x] = runs[own, ROW]
    for run in range(len(runs)):
        row, middle = runs[run, ROW], (runs[run - 1, STOP] + runs[run, START]) // 2 - left
        if not (run and runs[run - 1, ROW] == row and spans[0, middle] < row < spans[1, middle]):
            filled[count, ROW], filled[count, START] = row, runs[run, START]
            count += 1
        filled[count - 1, STOP] = runs[run, STOP]
    return filled[:count]


@jit
def _within(
    arena: np.ndarray, hills: np.ndarray, labels: np.ndarray, runs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The parts of the hills that lie on the runs, and their labels."""
    room = len(hills) + len(runs)
    parts, own = temporary(arena, (room, 3), np.int32), temporary(arena, (room,), np.uint32)
    count = hill = run = 0
    while run < len(runs):
        start = max(hills[hill, START], runs[run, START])
        stop = min(hills[hill, STOP], runs[run, STOP])
        if start < stop:
            parts[count, ROW], parts[count, START], parts[count, STOP] = runs[run, ROW], start, stop
            own[count], count = labels[hill], count + 1
        hill, run = hill + (hills[hill, STOP] == stop), run + (runs[run, STOP] == stop)
    return parts[:count], own[:count]
