"""SIFT's keypoint detector on a foreground that is nearly empty.

A cheap threshold finds where anything is. Only tiles around those places go through the scale
space, with its contrast and edge tests.
"""

from collections.abc import Callable

import numpy as np

from ..backend import Device
from .base import Scene
from .scale_space import OCTAVE_THIRD, Peaks, ScaleSpace

_CORE, _MARGIN, _ACROSS = 20, 14, 4  # a tile is a core with a margin all round
_SIDE = _CORE + 2 * _MARGIN
_FINEST, _LEVELS = 1.1, 7
_FOREGROUND = 2.5  # in standard deviations of the noise


class Keypoints:
    def __init__(self, scene: Scene) -> None:
        self._scene, self._space = scene, ScaleSpace(scene.backend, _FINEST, OCTAVE_THIRD, _LEVELS)

    def find(
        self,
        frame: Device,
        background: Device,
        offset: float,
        noise: float,
        allowed: Callable[[np.ndarray], np.ndarray],
    ) -> tuple[Peaks, np.ndarray]:
        """The keypoints, and x, y and summed contrast of all above the cheap threshold."""
        backend, settings = self._scene.backend, self._scene.settings
        sums = backend.find_blobs(
            frame, background, self._scene.ignore, 1, offset + _FOREGROUND * noise, offset, 0.0, 3
        )
        specks = np.column_stack([sums[:, 1:3] / sums[:, :1], sums[:, 7] / noise])
        cores = _tile_cores(sums[:, 8:].astype(np.int64))
        cores = cores[allowed(cores + _CORE / 2)]
        if len(cores) == 0:
            return Peaks(*np.empty((6, 0))), specks
        atlas = backend.gather_tiles(frame, background, (cores - _MARGIN).astype(np.int32), _SIDE)
        responses = self._space.respond(atlas, backend.zeros(atlas.shape, np.float32), 1)
        least = settings.detect.threshold or settings.detect.snr * noise * self._space.noise_gain
        peaks = self._space.peaks(
            responses, None, least + np.zeros(_LEVELS), settings.kiln.edge_ratio
        )

        (column, x), (row, y) = np.divmod(peaks.x, _SIDE), np.divmod(peaks.y, _SIDE)
        tile, local = (row * _ACROSS + column).astype(int), np.column_stack([x, y]) - _MARGIN
        kept = (tile < len(cores)) & (np.abs(local - (_CORE - 1) / 2) <= _CORE / 2).all(axis=1)
        places = local[kept] + cores[tile[kept]]
        peaks = peaks.only(kept)._replace(x=places[:, 0].copy(), y=places[:, 1].copy())
        peaks = peaks.only(allowed(places))
        # Tiles overlap, and a particle may also peak at two scales.
        order = np.argsort(-peaks.contrast, kind="stable")
        peaks = Peaks(*(column[order] for column in peaks))
        return peaks.only(_strongest_around(peaks)), specks


def _strongest_around(peaks: Peaks) -> np.ndarray:
    """Of peaks by falling contrast, those that lie within no stronger one's size."""
    from scipy.spatial import KDTree

    places, radii = np.column_stack(peaks[:2]), np.maximum(peaks.sigma, 2)
    stronger, weaker = KDTree(places).query_pairs(radii.max(initial=0), output_type="ndarray").T
    kept = np.ones(len(places), bool)
    kept[weaker[np.hypot(*(places[stronger] - places[weaker]).T) < radii[stronger]]] = False
    return kept


def _tile_cores(boxes: np.ndarray) -> np.ndarray:
    """The top-left corners of as many cores as cover each box, centred on it."""
    counts = (boxes[:, 2:] - boxes[:, :2] + 2) // _CORE + 1
    firsts, totals = (boxes[:, :2] + boxes[:, 2:] + 1 - counts * _CORE) // 2, counts.prod(axis=1)
    box = np.repeat(np.arange(len(boxes)), totals)
    row, column = np.divmod(
        np.arange(len(box)) - np.repeat(np.cumsum(totals) - totals, totals), counts[box, 0]
    )
    return firsts[box] + _CORE * np.column_stack([column, row])
