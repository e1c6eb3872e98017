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
_MOST_SAMPLES = 30_000_000  # in all patches


class PatchCollector:
    """Keeps patches of particles that are alone, since only their tracks can be trusted."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._count, self._pitch = engine, 0, 0.0
        self._tracks: dict[int, list[np.ndarray]] = defaultdict(list)
        self._spoiled: set[int] = set()
        self._looks = engine.settings.appearance
        self._side = self._looks.samples

    def take(self, linked: Linked) -> None:
        from scipy.spatial import KDTree

        engine, seen, rows = self._engine, linked.seen, linked.rows
        if (
            self._count > min(_MOST_PATCHES, _MOST_SAMPLES // self._side**2)
            or len(rows["x"]) == 0
            or seen.image is None
            or seen.bounds is None
            or seen.diameter is None
        ):
            return
        diameter, centres = seen.known_diameter(), seen.points[:, :2] - seen.bounds[:2]
        # An earlier fit's `patch` counts only where it is the paper's box, which has more samples.
        given = self._looks.patch if self._side > SIDE else None
        self._pitch = self._pitch or (given or self._looks.box * diameter) / self._side
        crowded = KDTree(centres).query(centres, 2)[0][:, 1] < 1.5 * diameter
        crowded |= doubled(seen)
        self._spoiled.update(rows["particle"][crowded].tolist())
        bank = engine.backend.zeros((len(centres), self._side, self._side), np.float32)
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
        projection = train_lmnn(features(patches[:split], self._looks.features), labels[:split])
        learned: dict[str, Any] = {
            "appearance.projection": np.round(projection, 6),
            "appearance.patch": self._pitch * self._side,
        }

        rows = np.arange(split, len(labels), dtype=np.int32)
        # The paper compares a particle with its look in the frame before, and never with others.
        lags, strangers = (_LAGS, 4000) if self._looks.trust == "learned" else ((1,), 200)
        same = np.concatenate([np.column_stack([rows[:-lag], rows[lag:]]) for lag in lags])
        different = np.random.default_rng(0).choice(rows, (strangers, 2))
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
