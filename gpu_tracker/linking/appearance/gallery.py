"""Each track's last clean patch, kept on the back end and compared where it can matter."""

import numpy as np

from ...backend import Backend
from ...config.sections.linking import Appearance
from ...detection.detections import Detections
from ...errors import InputError, warn
from ...support.resumable import Resumable, State
from ..terms.merger import doubled
from .measures import dissimilarity, surprise
from .trust import Trust

_CLOSE_CALL = 10.0  # in log odds
_TRAININGS = 16  # pairs
_OUTGROWN = 1.4  # the factor by which the particles' size may differ from the patches'


class Gallery(Resumable):
    KEPT = "_templates", "_pitch", "_trust"

    def __init__(self, settings: Appearance, backend: Backend) -> None:
        self._settings, self._backend, self._side = settings, backend, settings.samples
        self._warned = False
        self.bank = backend.zeros((0, self._side, self._side), np.float32)
        self._templates = self.fresh = np.empty(0, np.int32)  # slots of the tracks and the points
        self._pitch = (settings.patch or 0.0) / self._side
        self._trust = Trust(settings)

    def state(self) -> State:
        return super().state() | {"bank": self._backend.download(self.bank)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.bank = self._backend.upload(state["bank"])

    def look(self, seen: Detections) -> None:
        if seen.image is None or seen.bounds is None:
            raise InputError(
                "appearance needs frames, and these are points: set appearance.measure=none"
            )
        pitch = (self._settings.patch or self._settings.box * seen.known_diameter()) / self._side
        if not pitch / _OUTGROWN < self._pitch < pitch * _OUTGROWN:
            self._pitch = pitch
            self.forget(len(self._templates))
        self._doubled = doubled(seen) & (self._settings.trust == "learned")
        count, used = len(seen.points), len(self.bank)
        if len(self._templates) + count > used:
            larger = np.zeros(
                (2 * (len(self._templates) + count), self._side, self._side), np.float32
            )
            larger[:used] = self._backend.download(self.bank)
            self.bank = self._backend.upload(larger)
        free = np.ones(len(self.bank), bool)
        free[self._templates[self._templates >= 0]] = False
        self.fresh = np.flatnonzero(free)[:count].astype(np.int32)
        centres = seen.points[:, :2] - seen.bounds[:2]
        self._backend.extract_patches(seen.image(), centres, self._pitch, self.fresh, self.bank)

    def weigh(
        self,
        starts: np.ndarray,
        columns: np.ndarray,
        costs: np.ndarray,
        death: np.ndarray,
        birth: np.ndarray,
    ) -> None:
        """Add appearance to the gated pairs' costs."""
        rows = np.repeat(np.arange(len(death)), np.diff(starts))
        alone = death[rows] + birth[columns]
        chosen = np.flatnonzero(
            np.isfinite(costs - alone) & ~self._doubled[columns] & (self._templates[rows] >= 0)
        )
        extra, use = (costs - alone)[chosen], self._settings.use
        doubtful = _ambiguous(rows[chosen], columns[chosen], extra)
        if self._settings.trust == "learned":
            sure = chosen[~doubtful & (extra < 0)]
            self._learn(self._templates[rows[sure]], self.fresh[columns[sure]])
        if use == "only":  # all points in a gate are as likely as its best one
            best = np.full(len(death), np.inf)
            np.minimum.at(best, rows[chosen], costs[chosen])
            costs[chosen] = best[rows[chosen]]
            self._warn_if_useless()
        pairs = chosen[doubtful] if use == "ambiguous" else chosen
        costs[pairs] += self._costs(self._templates[rows[pairs]], self.fresh[columns[pairs]])

    def _costs(self, templates: np.ndarray, patches: np.ndarray) -> np.ndarray | float:
        settings = self._settings
        weight = 1.0 if settings.use == "only" or settings.trust == "full" else self._trust.weight
        if not (weight and len(patches)):
            return 0.0
        distances = self._compare(templates, patches)
        if settings.trust == "full":
            return surprise(settings.measure, settings.likelihoods()[0], distances)
        return weight * self._trust.costs(distances)

    def _warn_if_useless(self) -> None:
        if self._trust.is_useless and not self._warned:
            self._warned = True
            warn(
                f"{self._settings.measure} hardly tells these particles apart, so with "
                "appearance.use=only many links are chance. Set it to ambiguous."
            )

    def _learn(self, templates: np.ndarray, patches: np.ndarray) -> None:
        """Each sure track beside its own point, and beside the next one's."""
        if len(patches) > 1:
            own = np.arange(0, len(patches), -(-len(patches) // _TRAININGS))
            others = patches[np.append(own, own - 1)]
            self._trust.learn(*self._compare(np.tile(templates[own], 2), others).reshape(2, -1))

    def _compare(self, templates: np.ndarray, patches: np.ndarray) -> np.ndarray:
        return dissimilarity(self._backend, self._settings, self.bank, templates, patches)

    def carry_on(self, sources: np.ndarray, tainted: np.ndarray) -> None:
        """Tracks take their point's patch, unless they have none or it shows two particles."""
        templates = (
            self._templates[sources] if len(self._templates) else np.zeros(len(sources), np.int32)
        )
        self._doubled[tainted] = True
        clean = np.flatnonzero(~self._doubled | (sources[: len(self.fresh)] < 0))
        templates[clean] = self.fresh[clean]
        self._templates = templates

    def forget(self, tracks: int) -> None:
        """Replayed tracks have no patch until they are next seen alone."""
        self._templates = np.full(tracks, -1, np.int32)


def _ambiguous(rows: np.ndarray, columns: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """Pairs that are barely worth making, or whose track or point has another plausible pair."""
    plausible = extra < _CLOSE_CALL
    contested = (np.bincount(rows, plausible)[rows] > 1) | (
        np.bincount(columns, plausible)[columns] > 1
    )
    return plausible & (contested | (extra > -_CLOSE_CALL / 2))
