"""Linking the opening frames a second time, with the motion learned from all of them.

They are linked again from what it has learned by their end, or from a common step that fits them
better than its own flow. The links with the most evidence stay.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ...detection.detections import Detections
from ..geometry.vectors import Record
from ..kalman.alignment import begin_with
from ..kalman.model import Learned, Model, learned_by, model_of
from ..mechanisms import Mechanism
from ..start.drift import ROUGHNESS, drift_of
from ..start.pooled import FramePair, common_steps
from ..terms.scene import evidence_gain, evidence_of

MOST_FRAMES, MOST_ROWS = 200, 20_000
FEWEST_FRAMES = 8  # fewer teach little, unless they are so large that each is enough
_UNEXPLAINED = 0.002  # doubt and births, a point, under which there is nothing to gain
_WELL_LINKED = 0.7  # links, a point, under which a second motion is looked for
_TOWARDS = 0.35, 0.5, 0.7  # from the flow to a drift, so that rough steps reach both
_SPARSE = 50  # points in a frame, among which a first start may rest on chance
# Shares of the evidence so far that another start must reach. A first pass scores too high by what
# it fitted to one frame, and an alias by the points that it keeps in view.
_AS_GOOD, _NEARLY, _PLAUSIBLE = 0.998, 0.99, 0.6


def other_starts(
    learned: Learned, frames: list[Detections], doubt: float, period: int
) -> Iterator[tuple[Learned, Callable[[Record, Record], bool]]]:
    """Each with what says whether its scene beats another. `doubt` is the share of wrong links."""
    model = model_of(learned)
    scene, births = model.scene, model.birth["born"][0] / (model.birth["points"][0] + 1)
    if not model.viewpoint["started"]:
        return
    if max(doubt, births) > _UNEXPLAINED and scene["without"] != Mechanism.RELINKING:
        yield learned, partial(_has_more_evidence, _AS_GOOD)
    if scene["period"].any() or scene["without"] == Mechanism.COMMON_STEP:
        return
    pairs = [
        (
            one.points * scene["scale"],
            other.points * scene["scale"],
            (other.time - one.time) / period,
        )
        for one, other in pairwise(frames)
    ]
    rows = sum(map(len, frames))
    is_empty = scene["links"][0] < _WELL_LINKED * rows and scene["without"] != Mechanism.DRIFT
    if is_empty and (drifting := _drifting(learned, pairs)):
        yield from ((each, _is_fuller) for each in drifting)
        return
    own, best = common_steps(scene, pairs, model.flow["uniform"])
    # A local flow, or each particle's own flight, may fit far better than any common step.
    if 3 * (best.evidence + 1) * rows < evidence_of(scene):
        return
    is_alias = best is not own and own.evidence > best.evidence / 2
    if is_alias:  # its tracks have entered and left by the wrong sides
        _forget_rates(model)
    if best is not own or rows < _SPARSE * len(frames):
        begin_with(model, tuple(best.step), best.variance)
        yield learned_by(model), partial(_has_more_evidence, _PLAUSIBLE if is_alias else _NEARLY)


def _drifting(learned: Learned, pairs: list[FramePair]) -> list[Learned]:
    """Starts for the many that move, where the flow is that of a few at rest."""
    model, starts = model_of(learned), []
    flow, drift = model.flow["uniform"].copy(), drift_of(model.scene, pairs)
    if drift is None or np.linalg.norm(drift / model.scene["scale"]) > model.scene["max_step"]:
        return []
    apart = float(np.linalg.norm(drift - flow))
    for share in _TOWARDS if apart > ROUGHNESS * model.scene["spacing"] else ():
        _forget_rates(model)
        begin_with(model, tuple(flow + share * (drift - flow)), (apart / 4) ** 2)
        starts.append(learned_by(model))
    return starts


def _forget_rates(model: Model) -> None:
    model.birth["born"] = model.birth["points"] = model.birth["by_cell"] = model.birth["frames"] = 0
    model.detection["seen"] = model.detection["missed"] = 0


def _has_more_evidence(share: float, scene: Record, other: Record) -> bool:
    return evidence_gain(scene, other) > share


def _is_fuller(scene: Record, other: Record) -> bool:
    """A link at rest is so exact that it has the evidence of several in flight."""
    has_more = scene["links"][0] > other["links"][0]
    return bool(has_more and evidence_of(scene) > evidence_of(other) / 2)
