"""The sorter's predictions against the crossings that the same recording shows."""

import numpy as np
import pandas as pd

from ...engine import Engine
from ...errors import InputError
from ...sorting.belt import JUMP
from ...sorting.decisions import Decider
from ...sorting.geometry import on_belt

SCORED_SIGHTINGS = 4


def crossings_of(tracks: pd.DataFrame, places: np.ndarray, line: float) -> pd.DataFrame:
    """Each particle's first (frame, lateral) on a line, from rows by particle and frame."""
    particle, short = tracks["particle"].to_numpy(), places[:, 0] - line
    before = np.flatnonzero((short[:-1] < 0) & (short[1:] >= 0) & (particle[:-1] == particle[1:]))
    share = (short[before] / (short[before] - short[before + 1]))[:, None]
    values = np.column_stack([tracks["frame"], places[:, 1]])
    crossings = pd.DataFrame(
        (1 - share) * values[before] + share * values[before + 1], particle[before]
    )
    return crossings[~crossings.index.duplicated()]


def arrival_errors(
    decider: Decider, engine: Engine, commands: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """Observed less predicted (frame, lateral), NaN where no crossing was seen; and `smooth`.

    A track is smooth if its centroid never jumps, as it does when blobs merge or part. After a jump
    the observed crossing is a blob's and not the particle's.
    """
    tracks = engine.tracks().query("observed").sort_values(["particle", "frame"])
    places = on_belt(engine.settings, tracks[["x", "y"]].to_numpy(float)) @ decider.belt.lane.axes
    particle, short = tracks["particle"].to_numpy(), places[:, 0] - decider.belt.lane.nozzles
    follows = particle[:-1] == particle[1:]
    crossings = crossings_of(tracks, places, decider.belt.lane.nozzles)
    observed = crossings.reindex(commands["particle"]).to_numpy()

    times = engine.history.time_of(tracks["frame"].to_numpy())
    steps = np.diff(places, axis=0) / np.where(follows, np.diff(times), np.nan)[:, None]
    # Only up to the nozzles: the frame's edge cuts the last blob, which jumps too.
    jumps = (np.linalg.norm(np.diff(steps, axis=0), axis=1) > JUMP * np.abs(steps[1:, 0])) & (
        short[1:-1] < 0
    )
    smooth = ~commands["particle"].isin(particle[1:-1][jumps]).to_numpy()
    return observed - commands[["arrival_frame", "lateral"]].to_numpy(), smooth


def line_camera_errors(decider: Decider, commands: pd.DataFrame, errors: np.ndarray) -> np.ndarray:
    """At the same crossings, for a sorter that takes every particle to lie still on the belt."""
    expected = np.concatenate([np.empty((0, 2)), *(decider.line_camera or ())])
    return errors + commands[["arrival_frame", "lateral"]].to_numpy() - expected


def score_commands(
    decider: Decider, engine: Engine, commands: pd.DataFrame
) -> dict[str, dict[str, float]]:
    errors, smooth = arrival_errors(decider, engine, commands)
    scored = np.isfinite(errors[:, 0]) & (commands["sightings"].to_numpy() >= SCORED_SIGHTINGS)
    if not (scored & smooth).any():
        raise InputError("no particle was seen to cross the nozzle line, so nothing can be scored")
    within = np.abs(errors) <= 2 * commands[["arrival_sigma", "lateral_sigma"]].to_numpy()
    baseline, scores = line_camera_errors(decider, commands, errors), {}
    for name, rows in ("smooth", scored & smooth), ("all", scored):
        own = scores[name] = {"crossings": int(rows.sum())} | _rmse(engine, errors[rows])
        own["arrival_within_two_sigma"], own["lateral_within_two_sigma"] = within[rows].mean(axis=0)
        own |= {f"line_camera_{key}": each for key, each in _rmse(engine, baseline[rows]).items()}
    return scores


def _rmse(engine: Engine, errors: np.ndarray) -> dict[str, float]:
    time, lateral = np.sqrt(np.mean(errors**2, axis=0))
    scores = {"arrival_rmse_frames": time, "lateral_rmse": lateral}
    fps, size = engine.settings.input.fps, engine.settings.input.pixel_length
    if fps:
        scores["arrival_rmse_ms"] = 1e3 * time / fps
    if size and engine.settings.calibration.homography is None:
        scores["lateral_rmse_world"] = lateral * size
    return scores
