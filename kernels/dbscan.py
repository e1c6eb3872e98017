import numpy as np

from .memory import download_all, empty, upload
from .runtime import Kernel

_start_cells = Kernel("dbscan.cu", "start_cells")
_mark_cores = Kernel("dbscan.cu", "mark_cores")
_join_cells = Kernel("dbscan.cu", "join_cells")
_elect_leaders = Kernel("dbscan.cu", "elect_leaders")
_label_points = Kernel("dbscan.cu", "label_points")


def cluster_cells(
    points: np.ndarray,
    indices: np.ndarray,
    keys: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    eps: float,
    min_samples: int,
) -> tuple[np.ndarray, np.ndarray]:
    size, cells, bounds = len(points), len(keys), upload(starts)
    grid = upload(points), size, upload(keys), bounds, cells, upload(rows), len(rows), eps * eps
    core, labels = empty(size, np.uint8), empty(size, np.int32)
    parent, leaders = empty(cells, np.int32), empty(cells, np.int32)
    _start_cells(cells, cells, parent, leaders)
    _mark_cores(size, *grid, min_samples, core)
    _join_cells(size, *grid, core, parent)
    _elect_leaders(size, size, bounds, cells, core, upload(indices), parent, leaders)
    _label_points(size, *grid, core, parent, leaders, labels)
    labels, core = download_all(labels, core)
    return labels, core.astype(bool)
