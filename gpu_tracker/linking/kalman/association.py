"""From a prediction to links: the terms' costs, the assignment, and each link's probability."""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit, python_or_compiled
from ...specs.kalman import ELAPSED, FARTHEST
from ..association.assignment import optimal_assignment
from ..association.confidence import weigh_links
from ..frame import Association, Costs, Points, Prediction
from ..geometry.vectors import Record, Vector, row, vector
from ..pairs import Pairs, with_pairs
from ..terms import features
from ..terms.birth import birth_costs
from ..terms.detection import miss_costs
from ..terms.far_steps import far_candidates
from ..terms.merger import with_separations
from ..terms.overlap import with_overlaps
from ..terms.scene import is_within_reach
from .filters import reassign
from .model import Model


@python_or_compiled
def associate(
    model: Model, tracks: np.ndarray, filters: Any, predicted: Prediction, points: Points
) -> Association:
    costs = link_costs(model, tracks, predicted, points)
    matches = assign(costs)
    candidates = far_candidates(model, tracks, predicted, points, costs, matches)
    if len(candidates):
        costs = _with_far_steps(model, tracks, points, costs, candidates)
        matches = assign(costs)
    matches, places = reassign(filters, costs, matches, points.places)
    confidence, cost, seen, born, owners = weigh_links(
        costs.pairs, costs.misses, costs.births, matches
    )
    return Association(
        matches, owners, places, cost, confidence, seen, born, costs.births, candidates
    )


@python_or_compiled
def assign(costs: Costs) -> np.ndarray:
    pairs = costs.pairs
    return optimal_assignment(pairs.starts, pairs.point, pairs.cost, costs.misses, costs.births)


@jit
def link_costs(model: Model, tracks: np.ndarray, predicted: Prediction, points: Points) -> Costs:
    scene, inputs, pairs = model.scene, predicted.inputs, predicted.pairs
    if points.blobs.diameter:
        pairs = with_separations(pairs, tracks, predicted.expected, points)
    if len(points.overlaps.track):
        pairs = with_overlaps(model.overlap, pairs, points.overlaps)
    is_plain = len(points.kinds) + len(points.depths) + len(points.features) == 0
    if not (is_plain and scene.max_step == np.inf):
        rows = np.empty(len(pairs.point), np.int32)
        for track in range(len(tracks)):
            for pair in range(np.uint64(pairs.starts[track]), np.uint64(pairs.starts[track + 1])):
                rows[pair] = track
        costs = features.costs(model.features, tracks, points, rows, pairs.point)
        for at, track in enumerate(tracks):
            # The back end has held the move to max_step, unless it was told of more room.
            is_held = inputs[FARTHEST, at] == scene.max_step * inputs[ELAPSED, at]
            if not is_held or len(points.overlaps.track):
                for pair in range(pairs.starts[at], pairs.starts[at + 1]):
                    costs[pair] += _veto(scene, track, row(points.places, pairs.point[pair]))
        for pair in range(len(costs)):
            costs[pair] += pairs.cost[pair]
        pairs = Pairs(pairs.starts, pairs.point, costs)
    survival = model.viewpoint.survival
    misses = miss_costs(model.detection, survival, predicted.groups)
    return Costs(pairs, misses, birth_costs(model.birth, scene, model.flow, survival, points))


@inline
def _veto(scene: Record, track: Record, place: Vector) -> float:
    """The cost of `link.max_step`."""
    return (
        0.0
        if is_within_reach(scene, vector(track.place), place, scene.time - track.time)
        else np.inf
    )


@jit
def _with_far_steps(
    model: Model, tracks: np.ndarray, points: Points, costs: Costs, candidates: np.ndarray
) -> Costs:
    rows, columns = np.empty(len(candidates), np.int32), np.empty(len(candidates), np.int32)
    for at, candidate in enumerate(candidates):
        rows[at], columns[at] = candidate.track, candidate.point
    extra = features.costs(model.features, tracks, points, rows, columns)
    for at, candidate in enumerate(candidates):
        # Similar features do not lower this cost, because all faint detections look alike.
        extra[at] = max(extra[at], 0.0) - math.log(candidate.density * model.scene.density)
        extra[at] += _veto(
            model.scene, tracks[candidate.track], row(points.places, candidate.point)
        )
    return Costs(with_pairs(costs.pairs, rows, columns, extra), costs.misses, costs.births)
