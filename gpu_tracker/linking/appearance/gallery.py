"""Each track's last clean patch, kept on the back end and compared where it can matter."""

import numpy as np

from ...backend import Backend
from ...config.belt import Appearance
from ...detection.detections import Detections
from ...errors import InputError
from ...support.resumable import Resumable, State
from ..merges import doubled
from .measures import SIDE, appearance_costs, dissimilarity

_CLOSE_CALL = 10.0  # in log odds
_BATCH = 4096


class Gallery(Resumable):
    KEPT = "_templates", "_pitch"

    def __init__(self, settings: Appearance, backend: Backend) -> None:
        self._settings, self._backend = settings, backend
        self.bank = backend.zeros((0, SIDE, SIDE), np.float32)
        self._templates = self.fresh = np.empty(0, np.int32)  # slots of the tracks and the points
        self._pitch = (settings.patch or 0.0) / SIDE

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
        self._pitch = self._pitch or self._settings.box * seen.known_diameter() / SIDE
        self._doubled = doubled(seen)
        count, used = len(seen.points), len(self.bank)
        if len(self._templates) + count > used:
            larger = np.zeros((2 * (len(self._templates) + count), SIDE, SIDE), np.float32)
            larger[:used] = self._backend.download(self.bank)
            self.bank = self._backend.upload(larger)
        free = np.ones(len(self.bank), bool)
        free[self._templates] = False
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
        if self._settings.use == "only":
            costs[chosen] = alone[chosen]
        elif self._settings.use == "ambiguous":
            chosen = chosen[_ambiguous(rows[chosen], columns[chosen], (costs - alone)[chosen])]
        for first in range(0, len(chosen), _BATCH):
            pairs = chosen[first : first + _BATCH]
            slots = self._templates[rows[pairs]], self.fresh[columns[pairs]]
            distances = dissimilarity(self._backend, self._settings, self.bank, *slots)
            costs[pairs] += appearance_costs(self._settings, distances)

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
