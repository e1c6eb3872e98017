"""Sorting one frame at a time."""

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..config.keywords import DetectorChoice, Pathname, Picture, keywords_of
from ..config.loading import differences, updated
from ..engine import Engine, Setup
from ..errors import InputError, warn
from ..sorting.checks import doubts_of
from ..sorting.decisions import Decider
from ..sorting.rules import Rules, can_change
from ..support.exclusive import exclusive
from .clock import Age
from .tracker import Stepper


class Sorter(Stepper[np.recarray]):
    """Turns frames into nozzle commands, one step at a time.

    A step gives a record array with a row for each particle that was decided in it. Ctrl-C waits
    for the end of a step, and calls from several threads take turns.

    Args:
        preset: `"belt"`, or another that links with the Kalman tracker.
        classify: Is given a record array of particles, and gives for each whether to eject it,
            the probability of that, or its class. `docs/live.md` lists the fields.
        config: A TOML file of settings, which go over the preset's.
        settings: `{"section.key": value}`, over the file's. The keywords below go over both.
        diameter: Particle size in pixels, blur included. Unset: from the frames.
        dark: The particles are darker than their background. Unset: from the frames.
        bright: The opposite of `dark`.
        max_step: Farthest move in a frame, in the unit of x. Unset: learned.
        max_gap: Missed frames that a track survives. Learned if unset.
        mask: A file or array that is non-zero where nothing is detected.
        background: A file or array that shows the empty scene.
        fps: Frames a second, by which timestamps and `captured` become frames.
        pixel_size: Length of a pixel. Adds columns in that unit.
        detector: `"labels"` if each frame is a label image. Or your own function of a frame, which
            gives a label image, an (n, 2) array of x and y, or a DataFrame with `x` and `y`.
        backend: `"auto"` (the default), `"cpu"` or `"cuda"`.
        seed: Seed of every random draw.
        **options: Keywords of `track` that have no effect here. Any other raises `InputError`.

    Example:
        >>> sorter = gt.Sorter(
        ...     "belt",
        ...     background="simulation/background.png",
        ...     classify=lambda particles: particles.intensity < 55,
        ...     settings={"sorter.decide_line": 400, "sorter.nozzle_line": 600},
        ... )
        >>> commands = np.concatenate([sorter.step(frame) for frame in film])
        >>> bool(0 < commands["fire"].sum() < len(commands))
        True
    """

    def __init__(
        self,
        preset: str | None = "belt",
        *,
        classify: Callable[[np.recarray], Any] | None = None,
        config: Pathname | None = None,
        settings: Mapping[str, Any] | None = None,
        diameter: float | None = None,
        dark: bool | None = None,
        bright: bool | None = None,
        max_step: float | None = None,
        max_gap: int | None = None,
        mask: Picture | None = None,
        background: Picture | None = None,
        fps: float | None = None,
        pixel_size: float | None = None,
        detector: DetectorChoice | None = None,
        backend: str | None = None,
        seed: int | None = None,
        **options: Any,
    ) -> None:
        keywords = keywords_of(locals())
        del keywords["classify"]
        engine = Engine(Setup.configured(**keywords).with_header(None).for_sorting())
        self.decider, self._updating = Decider(engine.settings, classify), threading.Lock()
        self.settings, self._age = engine.settings, Age(engine.settings.input.fps)
        super().__init__(engine, partial(self.decider.step, age=self._age))

    def update(self, settings: Mapping[str, Any]) -> None:
        """Change `settings` of `sorter` and `classifier` from the next step on. Tracks are kept.

        Any thread may call it, and it waits for no step. If a value is bad, none is taken.
        """
        if not isinstance(settings, Mapping):
            raise InputError('update takes settings as in {"sorter.valve_delay": 2}')
        with self._updating:
            changed = updated(self.settings, settings)
            for name in differences(changed, self.settings):
                if not can_change(name):
                    raise InputError(
                        f"{name} needs a new start: a running sorter takes only the settings of "
                        "[sorter] and [classifier]"
                    )
            self.decider.next_rules = Rules(changed, self.decider.callback)
            self.settings = changed

    @exclusive
    def step(
        self,
        frame: Any,
        timestamp: float | None = None,
        *,
        depth: Any = None,
        cue: Any = None,
        captured: float | None = None,
    ) -> np.recarray:
        """Take the next `frame`, a NumPy or CuPy array. `timestamp` is in seconds.

        `captured` is `time.perf_counter()` at the exposure. With it, `late` is judged by the clock.

        The kiln preset takes a `depth`. `cue` is for the hand, which no sorter uses.

        Returns:
            A record array of nozzle commands. Times are in frames.
        """
        self._age.begin(captured, timestamp)
        return self._step(frame, timestamp, depth, cue)

    @exclusive
    def step_points(
        self, xy: Any, timestamp: float | None = None, *, captured: float | None = None
    ) -> np.recarray:
        """Take the next frame's points `xy`. `timestamp` and `captured` are as in `step`."""
        self._age.begin(captured, timestamp)
        return self._step_points(xy, timestamp)

    def warm_up(self, frame: Any = None, *, depth: Any = None) -> None:
        """Compile and load everything now, so that no step waits for it.

        Give a `frame` like the camera's unless those are 8 bit. It is not tracked.

        `depth` is a depth map like those that will come.
        """
        from .warm_up import engines_used_by, warm_up_sorting

        super().warm_up(frame, depth=depth)
        for engine in engines_used_by(self._engine):
            warm_up_sorting(engine, frame)

    def stats(self) -> dict[str, float]:
        """Counts so far, the state of belt and light, and percentiles of a step's time."""
        belt, tally = self.decider.belt, self.decider.tally
        return super().stats() | tally.counts() | {
            "air": tally.air,
            "belt_stopped": not belt["running"],
            "belt_speed": float(belt["flow"][0] * belt["running"]),
            "belt_stops": int(belt["stops"]),
            "light": self.decider.lamp.share,
        }  # fmt: skip

    def classes(self) -> dict[str, dict[str, int]]:
        """For each label so far, the particles `seen`, `fired`, `held`, `late` and `off_bar`."""
        return self.decider.tally.by_class()

    @exclusive
    def check(self) -> None:
        """Give a `TrackingWarning` for whatever looks wrong so far, in the tracks or the rig."""
        self._engine.check()
        for doubt in doubts_of(self.decider):
            warn(doubt)
