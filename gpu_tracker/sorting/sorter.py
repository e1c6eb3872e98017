"""The sorter, live and over a recording."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..engine import Engine
from ..errors import InputError
from ..offline import Progress, observations, silent
from ..tracker import Stepper
from .decisions import COMMAND, Decider
from .geometry import on_belt

SCORED_SIGHTINGS = 4


class Sorter(Stepper[np.recarray]):
    """Turns frames into nozzle commands, one step at a time. It takes the keywords of `track`.

    A step gives a record array with a row for each particle that was decided in it. `classify` is
    given a record array of particles and says for each whether to eject it, or its class.
    `docs/belt.md` lists the fields of both.
    """

    def __init__(
        self,
        preset: str | None = "belt",
        *,
        classify: Callable[[np.recarray], Any] | None = None,
        config: str | os.PathLike[str] | None = None,
        settings: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        engine = Engine.configured(preset, config, settings, options)
        self._decider = Decider(engine, classify)
        super().__init__(engine, self._decider.step)

    def stats(self) -> dict[str, float]:
        """Counts so far, of commands too, and percentiles of the time that a step took."""
        return super().stats() | self._decider.counts


def sort_recording(
    decider: Decider, engine: Engine, source: Any, progress: Progress = silent
) -> pd.DataFrame:
    parts = [np.zeros(0, COMMAND)]

    def result() -> pd.DataFrame:
        return pd.DataFrame(np.concatenate(parts))

    try:
        for found, frame, now in observations(engine, source, progress):
            commands = decider.step(found, frame, now)
            parts.extend([commands] if len(commands) else [])
    except InputError as error:
        error.partial = result()
        raise
    return result()


def arrival_errors(decider: Decider, engine: Engine, commands: pd.DataFrame) -> np.ndarray:
    """Observed less predicted (frame, lateral) of each command, NaN where no crossing was seen."""
    tracks = engine.tracks().query("observed").sort_values(["particle", "frame"])
    places = (
        on_belt(engine.settings, tracks["x"].to_numpy(), tracks["y"].to_numpy()) @ decider.lane.axes
    )
    particle, short = tracks["particle"].to_numpy(), places[:, 0] - decider.lane.nozzles
    before = np.flatnonzero((short[:-1] < 0) & (short[1:] >= 0) & (particle[:-1] == particle[1:]))
    share = (short[before] / (short[before] - short[before + 1]))[:, None]
    values = np.column_stack([tracks["frame"], places[:, 1]])
    crossings = pd.DataFrame(
        (1 - share) * values[before] + share * values[before + 1], particle[before]
    )
    observed = crossings[~crossings.index.duplicated()].reindex(commands["particle"]).to_numpy()
    return observed - commands[["arrival_frame", "lateral"]].to_numpy()


def score_commands(decider: Decider, engine: Engine, commands: pd.DataFrame) -> dict[str, float]:
    errors = arrival_errors(decider, engine, commands)
    scored = np.isfinite(errors[:, 0]) & (commands["sightings"].to_numpy() >= SCORED_SIGHTINGS)
    if not scored.any():
        raise InputError("no particle was seen to cross the nozzle line, so nothing can be scored")
    errors, sigmas = (
        errors[scored],
        commands.loc[scored, ["arrival_sigma", "lateral_sigma"]].to_numpy(),
    )
    (time, lateral), covered = (
        np.sqrt(np.mean(errors**2, axis=0)),
        np.mean(np.abs(errors) <= 2 * sigmas, axis=0),
    )
    scores = {"crossings": len(errors), "arrival_rmse_frames": time, "lateral_rmse": lateral}
    fps, size = engine.settings.input.fps, engine.settings.input.pixel_size
    if fps:
        scores["arrival_rmse_ms"] = 1e3 * time / fps
    if size and engine.settings.calibration.homography is None:
        scores["lateral_rmse_world"] = lateral * size
    return scores | {"arrival_within_two_sigma": covered[0], "lateral_within_two_sigma": covered[1]}
