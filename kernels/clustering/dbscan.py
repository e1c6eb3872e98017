from typing import Any

import numpy as np

from ..device.launcher import Kernel, cleared
from ..device.memory import download, empty, upload
from ..device.scan import starts_of

_enter_blocks = Kernel("clustering/dbscan.cu", "enter_blocks")
_count_in_cells = Kernel("clustering/dbscan.cu", "count_in_cells")
_sort_points = Kernel("clustering/dbscan.cu", "sort_points")
_mark_cores = Kernel("clustering/dbscan.cu", "mark_cores")
_join_cells = Kernel("clustering/dbscan.cu", "join_cells")
_elect_leaders = Kernel("clustering/dbscan.cu", "elect_leaders")
_label_points = Kernel("clustering/dbscan.cu", "label_points")
_find_groups = Kernel("clustering/dbscan.cu", "find_groups")
_mark_leaders = Kernel("clustering/dbscan.cu", "mark_leaders")
_number_clusters = Kernel("clustering/dbscan.cu", "number_clusters")


def dbscan(points: Any, offsets: np.ndarray, eps: float, min_samples: int) -> Any:
    (size, dimensions), cuts, faults = points.shape, upload(offsets), cleared(1, np.int32)
    groups, marks, labels = empty(size, np.int32), empty(size, np.int32), empty(size, np.int64)
    _find_groups(size, points, dimensions, size, cuts, len(offsets) - 1, groups, faults)
    leaders = leaders_of(points, groups, eps, min_samples)
    _mark_leaders(size, leaders, size, marks)
    _number_clusters(size, leaders, size, groups, cuts, starts_of(marks), labels)
    if from_end := int(download(faults)[0]):
        raise FloatingPointError(size - from_end)
    return labels


def leaders_of(points: Any, groups: Any, eps: float, min_samples: int) -> Any:
    size, slots = len(points), 2 << len(points).bit_length()
    cloud, table = (points, groups, points.shape[1], eps, size), (cleared(slots, np.int32), slots)
    masks, cells_in, sizes = (cleared(size, kind) for kind in (np.uint64, np.int32, np.int32))
    turns, members, parent, leaders, labels = (empty(size, np.int32) for _ in range(5))
    places, core, beside = empty(size, np.int64), empty(size, np.uint8), empty((size, 27), np.int32)
    _enter_blocks(size, *cloud, *table, masks, cells_in, places)
    cells = masks, (firsts := starts_of(cells_in)), places
    _count_in_cells(size, *cloud, *table, *cells, beside, sizes, turns)
    starts = starts_of(sizes)
    _sort_points(size, groups, size, *cells, starts, turns, members, parent, leaders)
    grid = *cloud, masks, firsts, beside, starts, members, places
    _mark_cores(size, *grid, min_samples, core)
    _join_cells(size, *grid, core, parent)
    _elect_leaders(size, groups, size, *cells, core, parent, leaders)
    _label_points(size, *grid, core, parent, leaders, labels)
    return labels
