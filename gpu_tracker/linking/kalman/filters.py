"""The three operations of a step that differ with where it runs.

Called from Python they use a back end's threads or device, and any method of assignment. Inside a
compiled step they use the host's own loops and the optimal assignment.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...backend import Backend
from ...compiled import compiled_as
from ...compiled.gate import gate_tracks
from ...compiled.kalman import predict_tracks, update_tracks
from ...specs.kalman import FORECAST_ROWS
from ..frame import Costs
from ..pairs import Pairs

Solver = Callable[[Costs, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Given the costs, the optimal matches and the points, it gives its own matches and points."""


class HostFilters(NamedTuple):
    state: np.ndarray
    forecast: np.ndarray
    updated: np.ndarray
    most_pairs: int


class Filters:
    """Every track's Kalman filter, on a back end. An update writes `updated`."""

    def __init__(self, backend: Backend, state: np.ndarray, most_pairs: int, solve: Solver) -> None:
        self.backend, self.most_pairs, self.solve = backend, most_pairs, solve
        self.state, self.updated = backend.upload(state), backend.zeros(state.shape, float)
        self.forecast = backend.zeros((FORECAST_ROWS, state.shape[1]), float)
        self.inputs: Any = None

    def on_host(self) -> HostFilters:
        return HostFilters(self.state, self.forecast, self.updated, self.most_pairs)

    def swap(self) -> None:
        self.state, self.updated = self.updated, self.state


def _gate_on_host(
    filters: HostFilters,
    plan: np.ndarray,
    inputs: np.ndarray,
    count: int,
    places: np.ndarray,
    cell: float,
) -> Pairs:
    predict_tracks(0, count, filters.state, inputs, plan, filters.forecast)
    pairs = Pairs(*gate_tracks(filters.forecast, count, places, plan, cell, filters.most_pairs))
    if len(pairs.point) > filters.most_pairs:
        raise OverflowError
    return pairs


@compiled_as(_gate_on_host)
def gate(
    filters: Filters,
    plan: np.ndarray,
    inputs: np.ndarray,
    count: int,
    places: np.ndarray,
    cell: float,
) -> Pairs:
    """Predict the filters, and give the pairs inside their gates."""
    backend = filters.backend
    filters.inputs = backend.upload(inputs)
    if count == 0:
        return Pairs(np.zeros(1, np.int32), np.empty(0, np.int32), np.empty(0, np.float32))
    backend.kalman_predict(filters.state, filters.inputs, count, plan, filters.forecast)
    targets = backend.upload(places)
    return Pairs(
        *backend.gate_pairs(filters.forecast, count, targets, plan, cell, filters.most_pairs)
    )


def _assign_on_host(
    filters: HostFilters, costs: Costs, matches: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return matches, places


@compiled_as(_assign_on_host)
def reassign(
    filters: Filters, costs: Costs, matches: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In place of the optimal `matches`, where the settings ask for another method."""
    return filters.solve(costs, matches, places)


def _correct_on_host(
    filters: HostFilters,
    plan: np.ndarray,
    inputs: np.ndarray,
    sources: np.ndarray,
    places: np.ndarray,
) -> np.ndarray:
    velocities, before = np.empty((len(sources), 3)), (filters.state, inputs, filters.forecast)
    update_tracks(0, len(sources), *before, sources, places, plan, filters.updated, velocities)
    return velocities


@compiled_as(_correct_on_host)
def correct(
    filters: Filters, plan: np.ndarray, inputs: np.ndarray, sources: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Update the filters with their points, and give their velocities."""
    backend, before = filters.backend, (filters.state, filters.inputs, filters.forecast)
    return backend.kalman_update(*before, sources, backend.upload(places), plan, filters.updated)
