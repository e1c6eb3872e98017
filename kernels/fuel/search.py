from typing import Any

import numpy as np

from gpu_tracker.specs.device import WARP, Later
from gpu_tracker.specs.fuel import (
    BARS,
    CLUSTER_SUMS,
    FLAME_STEP,
    FUEL,
    PER_CLUSTER,
    PER_MAXIMUM,
    PER_PEAK,
    Clustering,
    FuelPlan,
    particle_leaders,
)

from ..device.launcher import Kernel, cleared, device_plan
from ..device.memory import empty, upload
from ..device.resident import Resident
from .cloud import Cloud
from .wall import wall_of

_measure_noise = Kernel("fuel/pyramid.cu", "measure_noise")
_halve = Kernel("fuel/pyramid.cu", "halve")
_level_noises = Kernel("fuel/pyramid.cu", "level_noises")
_set_bars = Kernel("fuel/pyramid.cu", "set_bars")
_mark_tiles = Kernel("fuel/pyramid.cu", "mark_tiles")
_find_flame = Kernel("fuel/flame.cu", "find_flame")
_find_keypoints = Kernel("fuel/keypoints.cu", "find_keypoints")
_describe_peaks = Kernel("fuel/keypoints.cu", "describe_peaks")
_outline_peaks = Kernel("fuel/outlines.cu", "outline_peaks")
_depth_on_keys = Kernel("fuel/cloud.cu", "depth_on_keys")
_pick_strongest = Kernel("fuel/search.cu", "pick_strongest")
_sum_clusters = Kernel("fuel/search.cu", "sum_clusters")
_list_clusters = Kernel("fuel/search.cu", "list_clusters")
_meet_clusters = Kernel("fuel/search.cu", "meet_clusters")
_accept_keys = Kernel("fuel/search.cu", "accept_keys")
_accept_clusters = Kernel("fuel/search.cu", "accept_clusters")


class FuelSearch(Resident):
    def __init__(
        self,
        plan: FuelPlan,
        pixels: np.ndarray,
        closed: np.ndarray,
        layout: np.ndarray,
        taps: np.ndarray,
        clustering: Clustering | None,
    ) -> None:
        super().__init__(FUEL, rows=64, peaks=128, points=256)
        self._asked, self._plan = plan, device_plan(plan)
        self._pixels, self._closed, self._taps = map(upload, (pixels, closed, taps))
        self._sizes, self._layout = layout.tolist(), upload(layout.astype(np.int32))
        self._clustering, self.repeatable = clustering, clustering is None

    def __call__(
        self, frame: Any, background: Any, previous: Any | None, depth: Any | None, young: int
    ) -> Later[np.ndarray]:
        found = self.submit(frame, background, previous, depth, np.int32(young))
        return lambda: found()[0]

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        (frame, background, previous, depth, young), plan = inputs, self._plan
        counts, room = cleared(4, np.int32), self.capacity["peaks"]
        peaks, flame, levels = self._keypoints(frame, background, young, counts)
        is_key, nearest = empty(room, np.uint8), empty(room, np.int32)
        _pick_strongest(WARP * room, peaks, room, counts, is_key)
        clusters = places = taken = None
        if depth is not None:
            wall, places = wall_of(depth), empty((room, 3), np.float64)
            _depth_on_keys(room, depth, *depth.shape, wall, peaks, is_key, room, plan, places)
            if self._asked.with_clusters:
                clusters = self._clusters(frame, background, depth, wall, flame, counts)
                taken = cleared(len(clusters), np.uint8)
        keys, out = (*frame.shape, peaks, is_key, room), (self.capacity["rows"], counts, rows)
        images, known = (frame, background, previous), (levels, plan)
        _meet_clusters(
            WARP * room, frame, background, *keys, clusters, counts, *known, nearest, taken
        )
        _accept_keys(WARP * room, *images, *keys, places, clusters, nearest, *known, *out)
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
        marks, bars = cleared(tiles, np.uint8), empty(BARS * count, np.float32)
        _set_bars(count - 1, count - 1, levels, plan, bars)
        _mark_tiles(len(pyramid), pyramid, self._layout, count, bars, marks)
        across, down = self._asked.burner_width, self._asked.burner_height
        cells = -(-across // FLAME_STEP) * -(-down // FLAME_STEP)
        flame, scratch = empty(cells, np.uint8), (empty(cells, np.int32), empty(cells, np.int32))
        _find_flame.blocks(cells > 0, frame, frame.shape[1], levels, plan, *scratch, flame)
        room = self.capacity["peaks"]
        out = plan, room, counts, empty((room, PER_PEAK), np.float64)
        maxima = empty((room, PER_MAXIMUM), np.float32)
        _find_keypoints.blocks(tiles, *scene, pyramid, marks, self._taps, bars, *out[:3], maxima)
        _describe_peaks(room, maxima, levels, *out)
        _outline_peaks(WARP * room, *scene, pyramid, levels, self._closed, flame, *out)
        return out[-1], flame, levels

    def _clusters(
        self, frame: Any, background: Any, depth: Any, wall: Any, flame: Any, counts: Any
    ) -> Any:
        room, wall = self.capacity["points"], None if self._asked.two_clusterings else wall
        cloud = Cloud(depth, wall, self._closed, flame, self._plan, room, counts)
        leaders = particle_leaders(cloud, self._asked, self._clustering)
        sums, clusters = cleared((room, CLUSTER_SUMS), float), empty((room, PER_CLUSTER), float)
        members = cloud.points, cloud.places, leaders
        _sum_clusters(room, frame, background, frame.shape[1], *members, room, sums)
        _list_clusters(room, sums, leaders, room, counts, clusters)
        return clusters
