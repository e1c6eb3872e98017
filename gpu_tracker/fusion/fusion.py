"""`gt.Fusion`: checks its arguments, and runs the filter for cues."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..config import Settings, load_settings
from ..errors import InputError, suggestion
from ..support.exclusive import Exclusive, exclusive
from .cue_filter import CueFilter, Fused


class Fusion(Exclusive):
    """Fuses several measurements of the same positions, in a particle filter.

    Args:
        cues: Each cue's name, and its standard deviation in the unit of the positions.
        targets: The number of things that are followed.
        config: A TOML file of settings, which go over the hand preset's.
        settings: `{"section.key": value}`, over the file's.
        **options: `backend` and `seed`, as `track` takes them.

    Example:
        >>> fusion = gt.Fusion({"radar": 4.0, "camera": 1.5})
        >>> fused = fusion.step({"radar": (10, 20), "camera": (11, 21)})
        >>> round(float(fused.x[0]))
        11
    """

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
        """Where the targets are expected after `elapsed` more frames, with a row for each."""
        return self._filter.predicted(elapsed)

    @exclusive
    def step(self, cues: Mapping[str, Any], elapsed: float = 1.0) -> Fused:
        """Take the `cues` of the next frame, which comes `elapsed` frames after the last.

        Each cue is (targets, 2) or one (x, y). Left out, None or NaN, it is missing.

        Returns:
            `x`, `y`, `vx` and `vy` with a value for each target, and `trust`, which is each cue's
            weight from 0 to 1, as (targets, cues).
        """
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
