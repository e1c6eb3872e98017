"""The appearance likelihoods and LMNN's projection, from the tracks that kinematics alone gives."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..config.sections.linking import MEASURES
from ..engine import Engine
from ..linking.appearance.lmnn import train_lmnn
from ..linking.appearance.measures import dissimilarity, features, fit_likelihood
from ..linking.base import Linked
from ..linking.terms.merger import doubled
from ..specs.patches import SIDE

_MOST_PATCHES, _TRAINING_PATCHES, _LAGS = 6000, 700, (1, 2, 3, 4)


class PatchCollector:
    """Keeps patches of particles that are alone, since only their tracks can be trusted."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._count, self._pitch = engine, 0, 0.0
        self._tracks: dict[int, list[np.ndarray]] = defaultdict(list)
        self._spoiled: set[int] = set()

    def take(self, linked: Linked) -> None:
        from scipy.spatial import KDTree

        engine, seen, rows = self._engine, linked.seen, linked.rows
        if (
            self._count > _MOST_PATCHES
            or len(rows["x"]) == 0
            or seen.image is None
            or seen.bounds is None
            or seen.diameter is None
        ):
            return
        diameter, centres = seen.known_diameter(), seen.points[:, :2] - seen.bounds[:2]
        self._pitch = self._pitch or engine.settings.appearance.box * diameter / SIDE
        crowded = KDTree(centres).query(centres, 2)[0][:, 1] < 1.5 * diameter
        crowded |= doubled(seen)
        self._spoiled.update(rows["particle"][crowded].tolist())
        bank = engine.backend.zeros((len(centres), SIDE, SIDE), np.float32)
        engine.backend.extract_patches(
            seen.image(), centres, self._pitch, np.arange(len(bank), dtype=np.int32), bank
        )
        for particle, patch in zip(
            rows["particle"].tolist(), engine.backend.download(bank), strict=True
        ):
            if particle not in self._spoiled:
                self._tracks[particle].append(patch)
                self._count += 1

    def fit(self) -> dict[str, Any]:
        """Nothing, where the recording has too few clean tracks."""
        tracks = [patches for patches in self._tracks.values() if len(patches) > 5]
        if len(tracks) < 20:
            return {}
        patches, labels = (
            np.concatenate(tracks),
            np.repeat(np.arange(len(tracks)), list(map(len, tracks))),
        )
        # The projection is judged on other tracks than those that it was trained on.
        split = np.searchsorted(labels, labels[min(len(labels) // 2, _TRAINING_PATCHES)])
        projection = train_lmnn(features(patches[:split]), labels[:split])
        learned: dict[str, Any] = {
            "appearance.projection": np.round(projection, 6),
            "appearance.patch": self._pitch * SIDE,
        }

        rows = np.arange(split, len(labels), dtype=np.int32)
        same = np.concatenate([np.column_stack([rows[:-lag], rows[lag:]]) for lag in _LAGS])
        different = np.random.default_rng(0).choice(rows, (4000, 2))
        groups = [
            pairs[np.equal(*labels[pairs].T) == alike]
            for pairs, alike in ((same, True), (different, False))
        ]
        backend = self._engine.backend
        bank = backend.upload(patches)
        for measure in MEASURES:
            trial = self._engine.settings.appearance.model_copy(
                update={"measure": measure, "projection": projection}
            )
            distances = [dissimilarity(backend, trial, bank, *pairs.T.copy()) for pairs in groups]
            learned[f"appearance.{measure}"] = np.array(
                [fit_likelihood(measure, each) for each in distances]
            )
        return learned
