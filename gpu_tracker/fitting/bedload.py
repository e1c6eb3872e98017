"""The transition table and the noises of the three bead states, from tracks.

The states are hidden, and learned by Baum-Welch. Where the tracks come with a `state` column, its
known values are taken as given.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..compiled import jit_no_alloc
from ..config.sections.linking import STATES, Bedload
from ..errors import InputError

_KEEPS = np.array([[0, 0], [1, 0], [1, 1]])  # which components of its velocity a state carries on
_LEAST_VARIANCE = 0.01
_ROUNDS = 25


def fit_bedload(tracks: pd.DataFrame, start: Bedload, use_states: bool) -> dict[str, Any]:
    rows = tracks[tracks["observed"].astype(bool)] if "observed" in tracks else tracks
    rows = rows.sort_values(["particle", "frame"])
    particle, frame = rows["particle"].to_numpy(), rows["frame"].to_numpy()
    unbroken = (particle[1:] == particle[:-1]) & (np.diff(frame) == 1)
    steps = np.diff(rows[["x", "y"]].to_numpy(float), axis=0)
    usable = np.flatnonzero(unbroken[1:] & unbroken[:-1]) + 1
    if len(usable) < 30:
        raise InputError("fitting needs at least 30 points that follow two others in their track")
    follows = np.diff(usable, prepend=-1) == 1
    residuals = steps[usable, None] - _KEEPS * steps[usable - 1, None]
    allowed = np.ones((len(usable), 3), bool)
    if use_states and "state" in rows:
        allowed = rows["state"].to_numpy(object, na_value="")[usable + 1, None] == np.array(
            STATES, object
        )
        allowed |= ~allowed.any(axis=1, keepdims=True)

    transitions = np.array(start.transitions, np.float64)
    variances = np.array(start.position_noise) + _LEAST_VARIANCE
    prior = variances.copy()
    for _ in range(_ROUNDS):
        logs = np.where(
            allowed, -0.5 * (residuals**2 / variances + np.log(variances)).sum(axis=2), -np.inf
        )
        emissions = np.exp(logs - logs.max(axis=1, keepdims=True))
        chances, counts = np.empty_like(emissions), np.array(start.transitions) + 0.01
        _forward_backward(emissions, follows, transitions + 1e-9, chances, counts, np.empty((2, 3)))
        transitions = counts / counts.sum(axis=1, keepdims=True)
        squares = np.einsum("ns,nsa->sa", chances, residuals**2)
        variances = np.maximum(
            (squares + prior) / (chances.sum(axis=0)[:, None] + 1), _LEAST_VARIANCE
        )

    # With a velocity, a residual has variance 2 p + q, and -p with the next: p for position noise.
    both = (chances[1:] * chances[:-1])[follows[1:]]
    lagged = np.einsum("ns,nsa->sa", both, (residuals[1:] * residuals[:-1])[follows[1:]])
    position = np.clip(
        -lagged / (both.sum(axis=0)[:, None] + 1), 0.15 * variances, 0.45 * variances
    )
    position, velocity = (
        np.where(_KEEPS, position, variances),
        np.where(_KEEPS, variances - 2 * position, variances),
    )
    return {
        "bedload.transitions": transitions,
        "bedload.position_noise": position,
        "bedload.velocity_noise": velocity,
    }


@jit_no_alloc
def _forward_backward(
    emissions: np.ndarray,
    follows: np.ndarray,
    transitions: np.ndarray,
    chances: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Each step's state probabilities into `chances`, and expected transitions onto `counts`."""
    predicted, smoothed = scratch[0], scratch[1]
    for step in range(len(chances)):
        for state in range(3):
            prior = _inflow(chances[step - 1], transitions, state) if follows[step] else 1.0
            chances[step, state] = prior * emissions[step, state]
        total = chances[step, 0] + chances[step, 1] + chances[step, 2]
        for state in range(3):
            chances[step, state] /= total
    for step in range(len(chances) - 1, 0, -1):
        if not follows[step]:
            continue
        for state in range(3):
            predicted[state], smoothed[state] = _inflow(chances[step - 1], transitions, state), 0
        for was in range(3):
            for now in range(3):
                joint = (
                    chances[step - 1, was]
                    * transitions[was, now]
                    * chances[step, now]
                    / predicted[now]
                )
                counts[was, now] += joint
                smoothed[was] += joint
        for state in range(3):
            chances[step - 1, state] = smoothed[state]


@jit_no_alloc
def _inflow(before: np.ndarray, transitions: np.ndarray, state: int) -> float:
    total = 0.0
    for was in range(3):
        total += before[was] * transitions[was, state]
    return total
