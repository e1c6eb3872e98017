from typing import Any

import numpy as np

from gpu_tracker.specs.device import WARP
from gpu_tracker.specs.fuel import Clustering

from ..clustering.dbscan import leaders_of
from ..device.launcher import Kernel, cleared
from ..device.memory import download_all, empty, upload
from ..device.scan import starts_of

_mark_points = Kernel("fuel/cloud.cu", "mark_points")
_list_points = Kernel("fuel/cloud.cu", "list_points")
_size_clusters = Kernel("fuel/cloud.cu", "size_clusters")
_drop_points = Kernel("fuel/cloud.cu", "drop_points")
_measure_spacing = Kernel("fuel/cloud.cu", "measure_spacing")
_space_points = Kernel("fuel/cloud.cu", "space_points")


class Cloud:
    """As `specs.fuel.Cloud`, with `room` for so many of the points that lie ahead of `wall`."""

    def __init__(
        self,
        depth: Any,
        wall: Any | None,
        closed: Any,
        flame: Any,
        plan: Any,
        room: int,
        counts: Any,
    ) -> None:
        self._openings, self._width = (closed, flame, *closed.shape), closed.shape[1]
        self._plan, self._room, self._counts = plan, room, counts
        count, cloud = -(-closed.size // WARP), (depth, *depth.shape)
        words, sizes = empty(count, np.uint32), empty(count, np.int32)
        _mark_points(closed.size, *cloud, wall, words, sizes)
        self.points, self.places = empty(room, np.int32), empty((room, 3), np.float64)
        self._groups, listed = cleared(room, np.int32), (words, count, starts_of(sizes), plan, room)
        _list_points(count, *cloud, *listed, counts, self.points, self.places, self._groups)

    def spaced(self, eps: float, neighbours: float, widest: int) -> Any:
        room, groups, own = self._room, self._groups, (self.points, self.places)
        radii, out = empty(2, np.float64), empty((room, 3), np.float64)
        rule = self._width, neighbours, widest
        _measure_spacing.blocks(not eps, *own, groups, room, self._counts, *rule, radii)
        _space_points(room, *own, room, self._width, eps, radii, self._plan, groups, out)
        return out

    def leaders(self, places: Any, min_samples: int, clustering: Clustering | None) -> Any:
        if clustering is None:
            return leaders_of(places, self._groups, 1.0, min_samples)
        on_host, groups = download_all(places, self._groups)
        return upload(clustering(on_host, groups - 1))

    def drop(self, leaders: Any | None) -> None:
        room, sizes = self._room, None
        if leaders is not None:
            _size_clusters(room, leaders, room, sizes := cleared(room, np.int32))
        walls = room, self._counts, leaders, sizes
        _drop_points(room, self.points, *walls, *self._openings, self._plan, self._groups)
