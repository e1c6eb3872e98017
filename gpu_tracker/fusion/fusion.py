"""The public face of the filter for cues."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..config import Settings, load_settings
from ..errors import InputError, suggestion
from ..support.exclusive import Exclusive, exclusive
from .cue_filter import CueFilter, Fused


class Fusion(Exclusive):
    """Fuses named cues, given with the standard deviation of each. The preset is hand."""

    def __init__(
        self,
        cues: Mapping[str, float],
        targets: int = 1,
        *,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | Settings | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        chosen = (
            settings
            if isinstance(settings, Settings)
            else load_settings("hand", config, settings, **options)
        )
        self._names, self._targets = list(cues), targets
        self._filter = CueFilter(list(cues.values()), targets, chosen)

    def predicted(self, elapsed: float = 1.0) -> np.ndarray:
        return self._filter.predicted(elapsed)

    @exclusive
    def step(self, cues: Mapping[str, Any], elapsed: float = 1.0) -> Fused:
        """Each cue is (targets, 2) or one (x, y). Left out, None or NaN, it is missing."""
        self._require_whole()
        places = np.full((self._targets, len(self._names), 2), np.nan)
        for name, given in cues.items():
            if name not in self._names:
                raise InputError(f"unknown cue {name!r}.{suggestion(name, self._names)}")
            if given is not None and np.size(given) != 2 * len(places):
                raise InputError(
                    f"the cue {name!r} needs an x and a y for each of {len(places)} targets"
                )
            if given is not None:
                places[:, self._names.index(name)] = np.reshape(given, (-1, 2))
        places[~np.isfinite(places).all(axis=2)] = np.nan
        return self._filter.fuse(places, self.predicted(elapsed), float(elapsed))
