from typing import Any

import numpy as np

from .memory import download, empty, zeros
from .runtime import WARP, Kernel
from .scan import starts_of, total_of

_threshold_rows = Kernel("blobs.cu", "threshold_rows")
_join_runs = Kernel("blobs.cu", "join_runs")
_count_roots = Kernel("blobs.cu", "count_roots")
_sum_contrast = Kernel("blobs.cu", "sum_contrast")
_trim_rows = Kernel("blobs.cu", "trim_rows")
_measure_blobs = Kernel("blobs.cu", "measure_blobs")
_mark_large = Kernel("blobs.cu", "mark_large")
_list_blobs = Kernel("blobs.cu", "list_blobs")
_FAR, _IN_FLIGHT = 2**31 - 1, 4


def find_blobs(
    frame: Any,
    background: Any,
    ignore: Any | None,
    sign: int,
    threshold: float,
    offset: float,
    trim: float,
    least_area: int = 1,
) -> np.ndarray:
    height, width = frame.shape
    across = -(-width // WARP)
    count = height * across
    words, root_bits = empty(count, np.uint32), empty(count, np.uint32)
    parent, roots = empty(count * WARP, np.int32), empty(count, np.int32)

    def label() -> tuple[tuple[Any, ...], int]:
        _join_runs(count, words, across, count, parent)
        _count_roots(count, words, count, parent, root_bits, roots)
        firsts = starts_of(roots)
        images = frame, background, width, count, sign, offset
        return (*images, words, parent, root_bits, firsts), total_of(firsts)

    _threshold_rows(
        -(-count // _IN_FLIGHT) * WARP,
        frame,
        background,
        ignore,
        width,
        count,
        sign,
        threshold,
        words,
        parent,
    )
    labelled, blobs = label()
    if trim > 0 and blobs:
        contrasts = zeros((blobs, 2), np.float64)
        _sum_contrast(count, *labelled, contrasts)
        _trim_rows(count, *labelled, contrasts, trim)
        labelled, blobs = label()
    sums, bounds = zeros((blobs, 8), np.float64), zeros((blobs, 4), np.int32)
    _measure_blobs(count, *labelled, sums, bounds, _FAR)
    places, listed = None, blobs
    if least_area > 1:
        large = empty(blobs, np.int32)
        _mark_large(blobs, sums, blobs, least_area, large)
        listed = total_of(places := starts_of(large))
    rows = empty((listed, 12), np.float64)
    _list_blobs(blobs, sums, bounds, blobs, places, _FAR, rows)
    return download(rows)
