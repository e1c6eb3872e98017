"""Tracking one frame at a time, for live loops."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from ..compiled import jit
from ..config.keywords import DetectorChoice, Pathname, Picture, keywords_of
from ..detection.detections import Detections
from ..engine import Engine, Setup
from ..errors import InputError
from ..fusion.hand.cues import Cue
from ..fusion.hand.stage import HandStage
from ..io.recordings.frames import Frame
from ..linking.base import Linked
from ..support.exclusive import Exclusive, exclusive
from ..support.ordering import bucket_sort, settled
from ..support.signals import uninterrupted
from .clock import Clock
from .latencies import Latencies

Result = TypeVar("Result")
_LIVE_COLUMNS = "particle", "x", "y", "vx", "vy", "z", "vz"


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


class Stepper(Exclusive, Generic[Result]):
    """What `Tracker` and `Sorter` share."""

    def __init__(self, engine: Engine, conclude: Callable[[Linked], Result]) -> None:
        super().__init__()
        self._engine, self._conclude = engine, conclude
        self._clock, self._latencies = Clock(engine.settings.input.fps), Latencies()
        self._frame, self._ready = 0, False

    @exclusive
    def step(
        self, frame: Any, timestamp: float | None = None, *, depth: Any = None, cue: Any = None
    ) -> Result:
        """Take the next `frame`, a NumPy or CuPy array. `timestamp` is in seconds.

        The kiln and hand presets take its `depth`, and hand the device's (x, y) as `cue`.

        Returns:
            This frame's particles, as the arrays `particle`, `x`, `y`, `vx` and `vy`, and in 3D
            `z` and `vz`. They are in pixels and frames.
        """
        return self._step(frame, timestamp, depth, cue)

    @exclusive
    def step_points(self, xy: Any, timestamp: float | None = None) -> Result:
        """Take the next frame's points `xy`, an (n, 2) or (n, 3) array, and its `timestamp`."""
        return self._step_points(xy, timestamp)

    @uninterrupted
    def warm_up(self, frame: Any = None, *, depth: Any = None) -> None:
        """Compile and load everything now, so that no step waits for it.

        Give a `frame` like the camera's unless those are 8 bit, and the same for `depth`. They
        are not tracked.
        """
        from .warm_up import engines_used_by, warm_up

        for engine in engines_used_by(self._engine):
            warm_up(engine, frame, depth)
        _inverse(_sorted(np.zeros((1, 2)))[0])

    def stats(self) -> dict[str, float]:
        """Counts so far, and percentiles of the time that a step took."""
        counts = {
            "frames": self._frame,
            "dropped_frames": self._clock.dropped,
            "dropped_detections": self._engine.dropped,
            "background_ready": self._ready,
        }
        return counts | self._latencies.percentiles()

    @exclusive
    def finish(self) -> pd.DataFrame:
        """The tracks so far. Stepping may go on afterwards, and on another thread it waits."""
        return self._engine.result()

    def _step(self, frame: Any, timestamp: float | None, depth: Any, cue: Any) -> Result:
        self._require_whole()
        started = time.perf_counter()
        found = self._engine.detect(
            Frame(frame, self._frame, f"frame {self._frame}", depth, {"device": cue}, lent=True)
        )
        return self._advance(found, timestamp, started)

    def _step_points(self, xy: Any, timestamp: float | None) -> Result:
        self._require_whole()
        started = time.perf_counter()
        try:
            points = np.ascontiguousarray(xy, float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the points of frame {self._frame} are not numbers: {error}"
            ) from None
        if points.size == 0:
            points = np.empty((0, len(self._engine.axes)))
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"points need the shape (n, 2) or (n, 3), not {points.shape}")
        order, places, outcome, row = _sorted(points if points.flags.writeable else points.copy())
        if row >= 0:
            raise InputError(f"row {row} of frame {self._frame} is {points[row]}: not finite")
        order, places, _ = settled(order, places, outcome)
        columns = {"x": places[:, 0], "y": places[:, 1]}
        if points.shape[1] == 2:
            found = Detections(columns, points=places, order=order)
        else:  # the engine knows whether z is an axis
            found = Detections(dict(zip("xyz", points.T.copy(), strict=True)))
        return self._advance(found, timestamp, started)

    def _advance(self, found: Detections, timestamp: float | None, started: float) -> Result:
        result = self._conclude(
            self._engine.advance(found.at(self._frame, self._clock.tick(timestamp)))
        )
        self._frame, self._ready = self._frame + 1, found.ready
        self._latencies.add(time.perf_counter() - started)
        return result


class Tracker(Stepper[Live]):
    """Tracks a recording one frame at a time.

    Ctrl-C waits for the end of a step, and calls from several threads take turns.

    Args:
        preset: `"spots"` (the default), `"belt"`, `"bedload"`, `"kiln"` or `"hand"`.
        config: A TOML file of settings, which go over the preset's.
        settings: `{"section.key": value}`, over the file's. The keywords below go over both.
        diameter: Particle size in pixels, blur included. Unset: from the frames.
        dark: The particles are darker than their background. Unset: from the frames.
        bright: The opposite of `dark`.
        max_step: Farthest move in a frame, in the unit of x. Unset: learned.
        max_gap: Missed frames that a track survives. Learned if unset.
        mask: A file or array that is non-zero where nothing is detected.
        background: A file or array that shows the empty scene.
        depth_background: A file or array with the depth of the empty scene.
        fps: Frames a second. Adds columns in seconds.
        pixel_size: Length of a pixel. Adds columns in that unit.
        detector: `"labels"` if each frame is a label image. Or your own function of a frame, which
            gives a label image, an (n, 2) array of x and y, or a DataFrame with `x` and `y`.
        axes: `"ZYX"` if each frame is a volume, which gives a column `z`.
        divisions: Find where one particle becomes two, and in `finish` add the column `parent`.
        coalescence: Find where two become one, and in `finish` add the column `merged_into`.
        backend: `"auto"` (the default), `"cpu"` or `"cuda"`.
        seed: Seed of every random draw.
        **options: Keywords of `track` that have no effect here. Any other raises `InputError`.

    Example:
        >>> tracker = gt.Tracker("belt", background="simulation/background.png")
        >>> for frame in film:
        ...     seen = tracker.step(frame)
        >>> tracker.finish()["frame"].nunique() == len(film)
        True
    """

    def __init__(
        self,
        preset: str | None = None,
        *,
        config: Pathname | None = None,
        settings: Mapping[str, Any] | None = None,
        diameter: float | None = None,
        dark: bool | None = None,
        bright: bool | None = None,
        max_step: float | None = None,
        max_gap: int | None = None,
        mask: Picture | None = None,
        background: Picture | None = None,
        depth_background: Picture | None = None,
        fps: float | None = None,
        pixel_size: float | None = None,
        detector: DetectorChoice | None = None,
        axes: str | None = None,
        divisions: bool | None = None,
        coalescence: bool | None = None,
        backend: str | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        super().__init__(Engine(Setup.configured(**keywords_of(locals())).with_header(None)), _live)

    @exclusive
    def cues(self, hand: int = 0) -> dict[str, Cue]:
        """That `hand`'s cues in the last frame, each with `x`, `y`, `seconds` and `pictures`."""
        if not isinstance(stage := self._engine.detection, HandStage):
            raise InputError("only the hand presets have cues")
        return stage.cues(hand)


@jit
def _sorted(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, int, int]:
    """As `bucket_sort` in x and y, and then the first point that is no place, or -1."""
    axes, wrong = np.zeros((2, len(points))), -1
    for point in range(len(points) - 1, -1, -1):
        axes[0, point], axes[1, point] = points[point, 0], points[point, 1]
        for value in points[point]:
            wrong = wrong if abs(value) <= 1e15 else point
    order, places, outcome = bucket_sort(
        axes[0], axes[1], axes[0, :0], np.empty(0, np.int64), wrong < 0
    )
    return order, places, outcome, wrong


def _live(linked: Linked) -> Live:
    rows, back = linked.rows, _inverse(linked.order)
    live = Live.__new__(Live)  # a frozen class's own way takes a fiftieth of a small step
    fields = live.__dict__
    fields["frame"] = linked.seen.frame
    for name in _LIVE_COLUMNS:
        fields[name] = rows[name][back] if name in rows else None
    return live


@jit
def _inverse(order: np.ndarray) -> np.ndarray:
    """`argsort` of distinct whole numbers."""
    largest, count = -1, 0
    for row in order:
        largest = max(largest, row)
    places = np.zeros(largest + 1, np.int64)
    for place, row in enumerate(order):
        places[row] = place + 1
    for entry in places:
        places[count] = entry - 1
        count += int(entry > 0)
    return places[:count]
