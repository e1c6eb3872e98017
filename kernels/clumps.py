from typing import Any

import numpy as np

from .memory import empty, zeros
from .runtime import Kernel
from .scan import starts_of, total_of

_size_boxes = Kernel("clumps.cu", "size_boxes")
_split_clumps = Kernel("clumps.cu", "split_clumps")
_relabel_pieces = Kernel("clumps.cu", "relabel_pieces")


def split_clumps(
    labels: tuple[Any, ...], roots: Any, across: int, sums: Any, bounds: Any, neck: float
) -> Any | None:
    """Give each grain a root of its own. Returns the new starts of runs, if there may be any."""
    (words, parent, root_bits, firsts), blobs = labels, len(sums)
    sizes, threads = empty(blobs, np.int32), blobs * _split_clumps.block
    _size_boxes(blobs, sums, bounds, blobs, sizes)
    if (room := total_of(places := starts_of(sizes))) == 0:
        return None
    kinds = np.uint8, np.int32, np.int32, np.uint64, np.int32
    scratch, cuts = [empty(room, kind) for kind in kinds], zeros(len(words), np.uint32)
    labelled = words, across, parent, root_bits, firsts
    _split_clumps(threads, *labelled, bounds, places, neck, *scratch)
    _relabel_pieces(threads, bounds, places, scratch[-1], across, cuts, parent, root_bits, roots)
    return cuts
