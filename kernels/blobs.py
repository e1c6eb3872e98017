from typing import Any

import numpy as np

from .clumps import split_clumps
from .memory import download, empty, zeros
from .runtime import WARP, Kernel
from .scan import starts_of, total_of

_threshold_rows = Kernel("blobs.cu", "threshold_rows")
_join_runs = Kernel("blobs.cu", "join_runs")
_count_roots = Kernel("blobs.cu", "count_roots")
_sum_contrast = Kernel("blobs.cu", "sum_contrast")
_trim_rows = Kernel("blobs.cu", "trim_rows")
_measure_blobs = Kernel("blobs.cu", "measure_blobs")
_sum_colours = Kernel("blobs.cu", "sum_colours")
_mark_large = Kernel("blobs.cu", "mark_large")
_list_blobs = Kernel("blobs.cu", "list_blobs")
_IN_FLIGHT = 4


def find_blobs(
    frame: Any,
    background: Any,
    ignore: Any | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
    least_area: int = 1,
    neck: float = 0.0,
    colour: Any | None = None,
    corner: tuple[int, int] = (0, 0),
) -> np.ndarray:
    height, width = frame.shape
    across = -(-width // WARP)
    count = height * across
    words, root_bits = empty(count, np.uint32), empty(count, np.uint32)
    parent, roots = empty(count * WARP, np.int32), empty(count, np.int32)

    images, labels = (frame, background, width, count, sign, offset), (words, parent, root_bits)

    def label() -> Any:
        _join_runs(count, words, across, count, parent)
        _count_roots(count, words, count, parent, root_bits, roots)
        return starts_of(roots)

    def measure(firsts: Any, cuts: Any) -> tuple[Any, Any]:
        blobs = total_of(firsts)
        sums, bounds = zeros((blobs, 8), np.float64), zeros((blobs, 4), np.int32)
        _measure_blobs(count, *images, *labels, firsts, cuts, sums, bounds)
        return sums, bounds

    scene = frame, background, ignore, width, count, sign, threshold
    _threshold_rows(-(-count // _IN_FLIGHT) * WARP, *scene, words, parent)
    firsts, cuts, colours = label(), None, None
    if trim > 0 and (blobs := total_of(firsts)):
        contrasts = zeros((blobs, 2), np.float64)
        _sum_contrast(count, *images, *labels, firsts, contrasts)
        _trim_rows(count, *images, *labels, firsts, contrasts, trim)
        firsts = label()
    sums, bounds = measure(firsts, None)
    if neck > 0 and len(sums):
        cuts = split_clumps((*labels, firsts), roots, across, sums, bounds, neck)
    if cuts is not None:
        sums, bounds = measure(firsts := starts_of(roots), cuts)
    blobs = len(sums)
    if colour is not None:
        (_, columns, channels), colours = colour.shape, zeros((blobs, 4), np.float64)
        layout = (corner[1] * columns + corner[0]) * channels, columns * channels, channels
        _sum_colours(count, colour, *layout, width, count, *labels, firsts, cuts, sums, colours)
    places, listed = None, blobs
    if least_area > 1:
        large = empty(blobs, np.int32)
        _mark_large(blobs, sums, blobs, least_area, large)
        listed = total_of(places := starts_of(large))
    rows = empty((listed, 12 if colour is None else 15), np.float64)
    _list_blobs(blobs, sums, bounds, colours, blobs, places, rows)
    return download(rows)
