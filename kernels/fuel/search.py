from collections.abc import Callable
from typing import Any

import numpy as np

from ..clustering.dbscan import leaders_of
from ..device.launcher import WARP, Kernel, cleared, device_plan
from ..device.memory import download_all, empty, upload
from ..device.resident import Resident
from ..device.scan import starts_of

_measure_noise = Kernel("fuel/pyramid.cu", "measure_noise")
_halve = Kernel("fuel/pyramid.cu", "halve")
_level_noises = Kernel("fuel/pyramid.cu", "level_noises")
_mark_tiles = Kernel("fuel/pyramid.cu", "mark_tiles")
_find_flame = Kernel("fuel/flame.cu", "find_flame")
_find_keypoints = Kernel("fuel/keypoints.cu", "find_keypoints")
_outline_peaks = Kernel("fuel/keypoints.cu", "outline_peaks")
_find_farthest = Kernel("fuel/cloud.cu", "find_farthest")
_find_wall = Kernel("fuel/cloud.cu", "find_wall")
_mark_points = Kernel("fuel/cloud.cu", "mark_points")
_list_points = Kernel("fuel/cloud.cu", "list_points")
_size_clusters = Kernel("fuel/cloud.cu", "size_clusters")
_drop_points = Kernel("fuel/cloud.cu", "drop_points")
_measure_spacing = Kernel("fuel/cloud.cu", "measure_spacing")
_space_points = Kernel("fuel/cloud.cu", "space_points")
_depth_on_keys = Kernel("fuel/cloud.cu", "depth_on_keys")
_pick_strongest = Kernel("fuel/search.cu", "pick_strongest")
_sum_clusters = Kernel("fuel/search.cu", "sum_clusters")
_list_clusters = Kernel("fuel/search.cu", "list_clusters")
_meet_clusters = Kernel("fuel/search.cu", "meet_clusters")
_accept_keys = Kernel("fuel/search.cu", "accept_keys")
_accept_clusters = Kernel("fuel/search.cu", "accept_clusters")
_FIELDS, _CELL = 9, 16


class FuelSearch(Resident):
    def __init__(
        self,
        plan: np.ndarray,
        pixels: np.ndarray,
        closed: np.ndarray,
        layout: np.ndarray,
        taps: np.ndarray,
        clustering: Callable[[np.ndarray, np.ndarray], np.ndarray] | None,
    ) -> None:
        super().__init__(8, rows=64, peaks=128, points=256)
        self._asked, self._plan = plan[0], device_plan("fuel/search.cuh", plan)
        self._pixels, self._closed, self._taps = map(upload, (pixels, closed, taps))
        self._sizes, self._layout = layout.tolist(), upload(layout.astype(np.int32))
        self._clustering, self.repeatable = clustering, clustering is None

    def __call__(
        self, frame: Any, background: Any, previous: Any | None, depth: Any | None, young: int
    ) -> Callable[[], np.ndarray]:
        found = self.submit(frame, background, previous, depth, np.int32(young))
        return lambda: found()[0]

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, previous, depth, young), plan = inputs, self._plan
        counts, room = cleared(4, np.int32), self.capacity["peaks"]
        peaks, flame, levels = self._keypoints(frame, background, young, counts)
        is_key, nearest = empty(room, np.uint8), empty(room, np.int32)
        _pick_strongest(room, peaks, room, counts, is_key)
        clusters = places = taken = None
        if depth is not None:
            wall, places = self._wall(depth), empty((room, 3), np.float64)
            _depth_on_keys(room, depth, *depth.shape, wall, peaks, is_key, room, plan, places)
            if self._asked["with_clusters"]:
                clusters = self._clusters(frame, background, depth, wall, flame, counts)
                taken = cleared(len(clusters), np.uint8)
        keys, out = (*frame.shape, peaks, is_key, room), (self.capacity["rows"], counts, rows)
        images, known = (frame, background, previous), (levels, plan)
        _meet_clusters(room, frame, background, *keys, clusters, counts, *known, nearest, taken)
        _accept_keys(room, *images, *keys, places, clusters, nearest, *known, *out)
        if clusters is not None:
            lone = clusters, taken, self._closed, flame
            _accept_clusters(len(clusters), *images, *frame.shape, *lone, *known, *out)
        return counts, levels

    def _keypoints(self, frame: Any, background: Any, young: Any, counts: Any) -> tuple[Any, ...]:
        plan, count, (start, height, width, tiles) = self._plan, len(self._sizes), self._sizes[-1]
        levels, pyramid = empty(3 + count, np.float64), empty(start + height * width, np.float32)
        scattered, scene = (self._pixels, len(self._pixels)), (frame, background, self._layout)
        _measure_noise.blocks(1, frame, background, *scattered, young, plan, levels)
        for level, (_, height, width, _) in enumerate(self._sizes[1:], 1):
            _halve(height * width, *scene, level, pyramid)
        _level_noises.blocks(count, *scene, pyramid, levels)
        marks = cleared(tiles, np.uint8)
        _mark_tiles(len(pyramid), pyramid, self._layout, count, levels, plan, marks)
        cells = int(-(-self._asked["burner_width"] // 3) * -(-self._asked["burner_height"] // 3))
        flame, scratch = empty(cells, np.uint8), (empty(cells, np.int32), empty(cells, np.int32))
        _find_flame.blocks(cells > 0, frame, frame.shape[1], levels, plan, *scratch, flame)
        room = self.capacity["peaks"]
        out = plan, room, counts, empty((room, _FIELDS), np.float64)
        _find_keypoints.blocks(tiles, *scene, pyramid, marks, self._taps, levels, *out)
        _outline_peaks(room, *scene, pyramid, levels, self._closed, flame, *out)
        return out[-1], flame, levels

    def _wall(self, depth: Any) -> Any:
        shape = tuple(-(-side // _CELL) for side in depth.shape[:2])
        farthest, wall = cleared(shape, np.uint32), empty(shape, np.float32)
        _find_farthest(self._closed.size, depth, *depth.shape, farthest)
        _find_wall(wall.size, farthest, *shape, wall)
        return wall

    def _clusters(
        self, frame: Any, background: Any, depth: Any, wall: Any, flame: Any, counts: Any
    ) -> Any:
        asked, plan, room, width = self._asked, self._plan, self.capacity["points"], frame.shape[1]
        count, cloud = -(-frame.size // WARP), (depth, *depth.shape)
        words, sizes = empty(count, np.uint32), empty(count, np.int32)
        _mark_points(frame.size, *cloud, None if asked["two_clusterings"] else wall, words, sizes)
        points, places = empty(room, np.int32), empty((room, 3), np.float64)
        groups, listed = cleared(room, np.int32), (words, count, starts_of(sizes), plan, room)
        _list_points(count, *cloud, *listed, counts, points, places, groups)

        def spaced(eps: float, neighbours: float, widest: int) -> Any:
            radii, out = empty(2, np.float64), empty((room, 3), np.float64)
            rule = width, neighbours, widest
            _measure_spacing.blocks(not eps, points, places, groups, room, counts, *rule, radii)
            _space_points(room, points, places, room, width, eps, radii, plan, groups, out)
            return out

        leaders = sizes = None
        if asked["two_clusterings"]:
            least, sizes = int(asked["wall_min_samples"]), cleared(room, np.int32)
            leaders = leaders_of(spaced(asked["wall_eps"], 4 * least, 256), groups, 1.0, least)
            _size_clusters(room, leaders, room, sizes)
        openings = self._closed, flame, *frame.shape, plan
        _drop_points(room, points, room, counts, leaders, sizes, *openings, groups)
        apart = spaced(asked["eps"], 3.5 * asked["min_samples"], 8)
        if self._clustering is None:
            leaders = leaders_of(apart, groups, 1.0, int(asked["min_samples"]))
        else:
            on_host, taking_part = download_all(apart, groups)
            leaders = upload(self._clustering(on_host, taking_part - 1))
        sums, clusters = cleared((room, 10), np.float64), empty((room, 6), np.float64)
        _sum_clusters(room, frame, background, width, points, places, leaders, room, sums)
        _list_clusters(room, sums, leaders, room, counts, clusters)
        return clusters
