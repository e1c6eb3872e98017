"""Tracking one frame at a time, for live loops."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .clock import Clock
from .detection.base import Columns
from .engine import Engine
from .errors import InputError
from .io.frames import Frame


@dataclass(frozen=True)
class Live:
    """The particles seen in one frame, in the order of their detections or given points."""

    frame: int
    particle: np.ndarray
    x: np.ndarray
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    z: np.ndarray | None = None
    vz: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.particle)


class Tracker:
    """Tracks a recording one frame at a time. It takes the keywords of `track`."""

    def __init__(
        self,
        preset: str | None = None,
        *,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self._engine = Engine.configured(preset, config, settings, options)
        self._clock = Clock(self._engine.settings.input.fps)
        self._frame = 0

    def step(self, frame: Any, timestamp: float | None = None) -> Live:
        """Detect and link the next frame. `timestamp` is in seconds."""
        found = self._engine.detection.step(Frame(frame, self._frame, f"frame {self._frame}"))
        return self._advance(found, timestamp)

    def step_points(self, xy: Any, timestamp: float | None = None) -> Live:
        """Link the next frame's points: an (n, 2) array of x and y, or (n, 3) with z."""
        try:
            points = np.array(xy, float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the points of frame {self._frame} are not numbers: {error}"
            ) from None
        if points.size == 0:
            points = np.empty((0, len(self._engine.axes)))
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"points need the shape (n, 2) or (n, 3), not {points.shape}")
        wrong = ~(np.abs(points) <= 1e15)
        if wrong.any():
            row = wrong.any(axis=1).argmax()
            raise InputError(f"row {row} of frame {self._frame} is {points[row]}: not finite")
        return self._advance(dict(zip("xyz", points.T, strict=False)), timestamp)

    def finish(self) -> pd.DataFrame:
        """The tracks so far. Stepping may go on afterwards."""
        return self._engine.with_units(self._engine.tracks())

    def _advance(self, found: Columns, timestamp: float | None) -> Live:
        rows, order = self._engine.advance(found, self._frame, self._clock.tick(timestamp))
        self._frame += 1
        back = np.empty_like(order)
        back[order] = np.arange(len(order))
        names = "particle", "x", "y", "vx", "vy", "z", "vz"
        return Live(self._frame - 1, **{name: rows[name][back] for name in names if name in rows})
