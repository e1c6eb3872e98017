"""First links, corrected once later points have shown where a particle came from.

Only a track's first two detections change ids, and only in the table: the linker's ids stay.
"""

import math
from typing import Any

import numpy as np

from ...compiled import inline, jit
from ...specs.kalman import ORIGIN
from ...specs.records import record_of
from ..frame import Association, Prediction
from ..geometry.vectors import Record, Vector, between, column, minus, put, scaled, vector
from ..mechanisms import Mechanism, uses
from ..terms.far_steps import first_place, is_confirmed, lines_are_trusted
from ..terms.motion import flying_share
from ..terms.scene import confident_cost, is_unbroken, is_within_reach

REPAIR = record_of(
    ("frame", np.int64),  # this and the next name a row
    ("particle", np.int64),
    ("new_particle", np.int64),
    ("step", float, 3),  # to the row, or NaN where that and its confidence stay
    ("confidence", float),
    ("gain", float),  # in confidence
)
FRAMES = 3  # with points, that a repair may reach back
ALONE = -1  # a new particle that is still to be numbered
_BY_LINE = 0.7  # the least share of a link's density that a line must account for
_STANDS = 10.0  # odds at which a link needs no line
_UNKNOWN = math.nan, math.nan, math.nan


@jit
def repairs_for(
    model: Any, tracks: np.ndarray, predicted: Prediction, links: Association
) -> np.ndarray:
    """A repaired track also gets its true first step, and becomes tentative."""
    scene, size = (
        model.scene,
        3 * (model.far_steps.pending + min(len(links.candidates), len(tracks))),
    )
    repairs, count = np.empty(size, REPAIR), 0
    if size == 0:
        return repairs
    lines, taken = np.full(len(tracks), -1), np.zeros(len(tracks), np.bool_)
    for at, candidate in enumerate(links.candidates):
        if links.matches[candidate.track] == candidate.point and candidate.by_line > _BY_LINE:
            lines[candidate.track] = at
    limit = confident_cost(scene)
    retracts = not lines_are_trusted(model.far_steps) and uses(scene, Mechanism.RETRACTION)
    for at, track in enumerate(tracks):
        is_confident, first = links.cost[at] < limit, _first_of(links, lines, at)
        if track.needs_line and retracts and not is_confirmed(scene, track, predicted, links, at):
            for frame in scene.earlier[1:]:
                count = _enter(repairs, count, frame, track.particle, ALONE)
        track.tentative = track.needs_line = lines[at] >= 0
        if track.tentative:
            candidate = links.candidates[lines[at]]
            track.needs_line = candidate.odds * (1 - candidate.by_line) < _STANDS
        if not (track.doubtful_start and is_unbroken(scene, track)):
            taken[at] = links.matches[at] >= 0
        elif first == at or (is_confident and first < 0):  # its own first link has held
            taken[at], lines[at] = True, -1
            if first == at or flying_share(model.motion) > 0.5:
                odds = (
                    track.confidence
                    * links.confidence[at]
                    * math.exp(-links.cost[at])
                    / scene.density
                )
                sureness = max(odds / (odds + 1 - track.confidence), track.confidence)
                count = _relink(repairs, count, scene, track, vector(track.step), sureness)

    for at, track in enumerate(tracks):
        first = _first_of(links, lines, at)
        if first < 0 or taken[first] or links.confidence[at] <= 0.5:
            lines[at] = -1
            continue
        start = first_place(scene, tracks[first], column(predicted.inputs, ORIGIN, first))
        end = column(predicted.inputs, ORIGIN, at)
        if not is_within_reach(scene, start, end, scene.elapsed[1]):
            lines[at] = -1
            continue
        step = scaled(between(start, end, scene.period), 1 / scene.elapsed[1])
        sureness = links.confidence[at] * links.candidates[lines[at]].by_line
        count = _enter(repairs, count, scene.earlier[1], tracks[first].particle, track.particle)
        count = _relink(repairs, count, scene, track, step, sureness)
        put(track.step, step)
        put(track.flow_residual, minus(step, vector(model.flow.uniform)))
        taken[first], track.age = True, 1
        if tracks[first].hits == 1:  # nothing is left of it
            tracks[first].hits = 0
    for at, track in enumerate(tracks):
        if lines[at] >= 0 and track.doubtful_start and not taken[at]:
            count = _enter(repairs, count, scene.earlier[1], track.particle, ALONE)
    return repairs[:count]


@inline
def _first_of(links: Association, lines: np.ndarray, track: int) -> int:
    return links.candidates[lines[track]].first if lines[track] >= 0 else -1


@inline
def _enter(repairs: np.ndarray, count: int, frame: int, particle: int, new_particle: int) -> int:
    repair = repairs[count]
    repair.frame, repair.particle, repair.new_particle = frame, particle, new_particle
    repair.confidence = repair.gain = 0.0
    put(repair.step, _UNKNOWN)
    return count + 1


@inline
def _relink(
    repairs: np.ndarray, count: int, scene: Record, track: Record, step: Vector, confidence: float
) -> int:
    """The link to a track's last row."""
    repair = repairs[count]
    _enter(repairs, count, scene.earlier[0], track.particle, track.particle)
    repair.confidence, repair.gain = (
        confidence,
        confidence - (track.confidence if track.hits > 1 else 1.0),
    )
    put(repair.step, (step[0] / scene.scale[0], step[1] / scene.scale[1], step[2] / scene.scale[2]))
    return count + 1
