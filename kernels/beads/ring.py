from typing import Any

import numpy as np

from gpu_tracker.specs.beads import CORE

from ..device.launcher import Kernel, cleared
from ..device.memory import empty

_mark_grey_tiles = Kernel("beads/ring.cu", "mark_grey_tiles")
_sum_rows = Kernel("beads/ring.cu", "sum_rows")
_find_rings = Kernel("beads/ring.cu", "find_rings")


def find_rings(
    flat: Any,
    tone: tuple[Any, Any],
    ignore: Any | None,
    discs: tuple[Any, Any],
    rim: Any,
    plan: Any,
    counts: Any,
    rings: Any,
) -> None:
    (height, width), (inner, outer), (depths, levels) = flat.shape, discs, tone
    marks, margin = cleared(-(-height // CORE) * -(-width // CORE), np.uint32), len(outer) - 1
    _mark_grey_tiles(-(-height // 2) * width, flat, height, width, ignore, rim, levels, marks)
    prefixes = empty((height, 2, width + 2 * margin + 1), np.uint32)
    _sum_rows.blocks(height, flat, width, depths, plan, margin, prefixes)
    model = prefixes, inner, len(inner) - 1, outer, margin, depths, rim, plan
    _find_rings.blocks(
        len(marks), flat, *flat.shape, ignore, marks, *model, len(rings), counts, rings
    )
