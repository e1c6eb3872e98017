"""Fuel particles from grey values and from depth, each checked against the other (Zhang et al.)."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, NamedTuple

import cv2
import numpy as np

from ..backend import Device
from ..frames.background import Background
from ..frames.depth import Cloud
from ..support.robust import middle, ranked, spread
from .base import Detector, FrameInputs, Scene
from .clustering.dbscan import dbscan
from .detections import Detections
from .flame import Burner, Flame
from .keypoints import Keypoints

_SEEN_BY = np.array(["both", "sift", "cluster"], object)
_CENTRE = np.indices((3, 3)).reshape(2, -1).T - 1
_PATCH = np.indices((5, 5)).reshape(2, -1).T - 2
_RING = np.array([[np.cos(angle), np.sin(angle)] for angle in np.arange(12) * np.pi / 6])
_WALL_SHARE = 0.02  # a first cluster with more of the points than this is wall


class Clusters(NamedTuple):
    pixels: np.ndarray
    radius: np.ndarray
    points: np.ndarray


class FusedDetector(Detector):
    COLUMNS: ClassVar[dict[str, type]] = {
        "x": float, "y": float, "z": float, "x3d": float, "y3d": float, "size": float,
        "brightness": float, "detector": object,
    }  # fmt: skip
    NEEDS = "previous", "cloud"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._kiln, self._keypoints = scene.settings.kiln, Keypoints(scene)
        self._pixels = scene.backend.upload(scene.scattered_pixels())
        self._origin = np.array((scene.settings.input.roi or (0, 0))[:2])
        self._open = np.ones(scene.shape, np.uint8) if scene.mask is None else 1 - scene.mask
        if self._kiln.polygon:
            corners = np.rint(self._kiln.polygon - self._origin).astype(np.int32)
            self._open &= cv2.fillPoly(np.zeros(scene.shape, np.uint8), [corners], 1)
        self._burner = Burner(scene) if self._kiln.burner else None

    def find(self, inputs: FrameInputs, background: Background) -> Detections:
        sample, frame, empty = self._backend.sample_pixels, inputs.image, background.behind(1)
        contrast = sample(frame, self._pixels, empty)
        offset = middle(contrast)
        # Clipping at three rough deviations gives a finer figure than whole grey levels allow.
        rough = max(spread(contrast, offset), 1e-6 if self._scene.dtype.kind == "f" else 0.5)
        noise = max(float(np.clip(contrast - offset, -3 * rough, 3 * rough).std()), rough / 2)
        if background.young:  # many contrasts are then exactly zero, and only the tail tells
            noise = max(noise, (ranked(contrast, len(contrast) * 9 // 10) - offset) / 1.28)
        allowed = partial(self._allowed, self._burner.flame(frame, noise) if self._burner else None)
        keys, specks = self._keypoints.find(frame, empty, offset, noise, allowed)
        places = np.column_stack([keys.x, keys.y])
        clusters = self._clusters(inputs, empty, allowed)

        reach = clusters.radius + 1.5 * keys.sigma[:, None] + 1
        distance = np.hypot(
            keys.x[:, None] - clusters.pixels[:, 0], keys.y[:, None] - clusters.pixels[:, 1]
        )
        meets = distance < reach
        with_key, with_cluster = np.ones(len(places), bool), np.ones(len(clusters.radius), bool)
        if self._kiln.detector == "fused":
            with_key, with_cluster = self._fuse(
                inputs, empty, offset, noise, places, keys.sigma, clusters, meets
            )
        elif self._kiln.detector == "sift":
            with_cluster[:] = False
        else:
            with_key[:] = False

        nearest = np.column_stack(
            [np.full(len(places), 1e9), np.where(meets, distance, np.inf)]
        ).argmin(axis=1)
        depths = np.vstack([np.full(3, np.nan), clusters.points])[nearest]
        places = np.vstack([places[with_key], clusters.pixels[with_cluster]])
        x3d, y3d, z = np.vstack([depths[with_key], clusters.points[with_cluster]]).T
        seen_by = np.append((nearest == 0)[with_key], np.full(with_cluster.sum(), 2))
        size = np.append(keys.sigma[with_key], clusters.radius[with_cluster] / 2)
        brightness = self._at(frame, places[:, None] + _CENTRE).mean(axis=1, dtype=float)
        values = *places.T, z, x3d, y3d, size, brightness, _SEEN_BY[seen_by]
        return Detections(dict(zip(self.COLUMNS, values, strict=True)), weak_peaks=specks)

    def _fuse(
        self,
        inputs: FrameInputs,
        background: Device,
        offset: float,
        noise: float,
        keys: np.ndarray,
        sigmas: np.ndarray,
        clusters: Clusters,
        meets: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Which keypoints and which clusters are particles, by the paper's five cases."""
        check, frame = self._kiln.check, inputs.image
        with_key = meets.any(axis=1) | (
            self._standing_out(inputs, keys, 2.5 * sigmas + 1.5) > check * noise
        )  # 1, 5
        # 4: a cluster is mostly a particle too dim for SIFT, which only a sum over its pixels shows
        patch = clusters.pixels[:, None] + _PATCH
        glow = (self._at(frame, patch, background) - offset).sum(axis=1) / np.sqrt(len(_PATCH))
        with_cluster = (glow > 1.6 * check * noise) & (
            self._standing_out(inputs, clusters.pixels, clusters.radius + 2.5) > 0
        )
        key, cluster = np.nonzero(meets)  # 2: a further cluster counts only beyond a dark valley
        with_cluster[cluster[~self._valley(frame, noise, keys[key], clusters.pixels[cluster])]] = (
            False
        )
        # 3: and so does a weaker keypoint
        rivals = np.flatnonzero(meets[:, meets.sum(axis=0) > 1].any(axis=1))
        shared = meets[rivals].astype(np.float32)
        weaker, stronger = rivals[np.argwhere(np.tril(shared @ shared.T, -1)).T]
        with_key[weaker[~self._valley(frame, noise, keys[weaker], keys[stronger])]] = False
        return with_key, with_cluster

    def _standing_out(
        self, inputs: FrameInputs, places: np.ndarray, radii: np.ndarray
    ) -> np.ndarray:
        """Over the surroundings, in the frame and in its change: the lesser, as of one pixel."""
        pattern = np.hstack(
            [places[:, None] + _CENTRE, places[:, None] + radii[:, None, None] * _RING]
        )
        seen = self._at(inputs.image, pattern)
        views = (
            [(seen, 1.0)]
            if inputs.previous is None
            else [(seen, 1.0), (seen - self._at(inputs.previous, pattern), 2**0.5)]
        )
        error = np.sqrt(1 / len(_CENTRE) + 1.5 / len(_RING))
        peaks = [
            (view[:, :9].mean(axis=1) - np.median(view[:, 9:], axis=1)) / scale
            for view, scale in views
        ]
        return np.min(peaks, axis=0) / error

    def _valley(
        self, frame: Device, noise: float, ones: np.ndarray, others: np.ndarray
    ) -> np.ndarray:
        line = np.stack([ones, (ones + others) / 2, others], axis=1)
        first, between, last = self._at(frame, line[:, :, None] + _CENTRE).mean(axis=2).T
        return between < np.minimum(first, last) - noise

    def _clusters(
        self, inputs: FrameInputs, background: Device, allowed: Callable[[np.ndarray], np.ndarray]
    ) -> Clusters:
        kiln, frame, cloud = self._kiln, inputs.image, inputs.cloud
        if cloud is None or len(cloud.points) == 0 or kiln.detector == "sift":
            return Clusters(np.empty((0, 2)), np.empty(0), np.empty((0, 3)))
        # Depth is far noisier than the two other axes, so it is squeezed for the distances.
        squeezed = cloud.points * (1, 1, kiln.depth_weight)
        first = dbscan(self._scene.backend, squeezed, kiln.wall_eps, kiln.wall_min_samples)[0]
        wall = np.bincount(first + 1) > max(_WALL_SHARE * len(first), 500)
        rest = np.flatnonzero(~wall[first + 1] | (first < 0))
        rest = rest[allowed(cloud.pixels[rest] - self._origin)]
        labels = self._second_clustering(squeezed[rest])
        members, labels = rest[labels >= 0], labels[labels >= 0]
        return self._described(
            frame,
            background,
            Cloud(cloud.pixels[members] - self._origin, cloud.points[members]),
            labels,
        )

    def _second_clustering(self, points: np.ndarray) -> np.ndarray:
        kiln = self._kiln
        if kiln.clustering == "dbscan" or len(points) == 0:
            return dbscan(self._scene.backend, points, kiln.eps, kiln.min_samples)[0]
        from .clustering.alternatives import morphological, quasi_cluster_centres

        method = morphological if kiln.clustering == "morphological" else quasi_cluster_centres
        return method(points, kiln.eps, kiln.min_samples)

    def _described(
        self, frame: Device, background: Device, cloud: Cloud, labels: np.ndarray
    ) -> Clusters:
        weights = np.maximum(self._at(frame, cloud.pixels, background), 0) + 1e-3
        counts = np.bincount(labels)
        weights /= np.bincount(labels, weights)[labels]
        pixels = np.column_stack([np.bincount(labels, weights * axis) for axis in cloud.pixels.T])
        radius = np.sqrt(
            2 * np.bincount(labels, np.square(cloud.pixels - pixels[labels]).sum(axis=1)) / counts
        )
        points = np.column_stack([np.bincount(labels, axis) / counts for axis in cloud.points.T])
        return Clusters(pixels, radius, points)

    def _flat(self, places: np.ndarray) -> np.ndarray:
        (height, width), rounded = self._scene.shape, np.rint(places).astype(np.int64)
        return rounded[..., 1].clip(0, height - 1) * width + rounded[..., 0].clip(0, width - 1)

    def _allowed(self, flame: Flame | None, places: np.ndarray) -> np.ndarray:
        inside: Any = (places > -11).all(axis=1) & (
            places < np.add(self._scene.shape[::-1], 11)
        ).all(axis=1)
        flat = self._flat(places)
        if flame is not None:
            inside &= ~flame.covers(*np.divmod(flat, self._scene.shape[1]))
        return inside & (self._open.take(flat) > 0)

    def _at(self, image: Device, places: np.ndarray, minus: Device = None) -> np.ndarray:
        backend, flat = self._scene.backend, self._flat(places)
        return backend.sample_pixels(image, backend.upload(flat.ravel()), minus).reshape(flat.shape)
