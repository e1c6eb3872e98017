from collections.abc import Mapping
from typing import Any

import numpy as np

from ..device.launcher import Kernel
from ..device.memory import empty
from .runs import Components

_list_clumps = Kernel("blobs/clumps.cu", "list_clumps")
_split_clumps = Kernel("blobs/clumps.cu", "split_clumps")
_number_pieces = Kernel("blobs/clumps.cu", "number_pieces")


def split_clumps(
    found: Components, levels: Any, neck: float, shaded: bool, room: Mapping[str, int], counts: Any
) -> None:
    """Give each grain of a clump a number of its own, after those of all blobs."""
    blobs, count, kinds = room["blobs"], room["clumps"], (np.uint8, np.int32, np.int32, np.int32)
    clumps, piece = empty((count, 2), np.int32), empty(room["boxes"], np.int32)
    _list_clumps(blobs, found.sums, blobs, count, room["boxes"], counts, clumps)
    scratch = [empty(room["boxes"], kind) for kind in kinds]
    scratch.append(empty(2 * room["boxes"], np.uint64))
    frame, background, _, width, sign = found.images
    scene = frame, background, width, sign, levels, found.lights
    listed = clumps, counts, found.sums, found.across
    _split_clumps.blocks(count, *listed, *found.labels, *scene, neck, int(shaded), *scratch, piece)
    pieces = piece, blobs, room["pieces"]
    _number_pieces.blocks(count, *listed, *pieces, *found.labels[1:], found.cuts, found.lights)
