"""What the opening frames say together, which the linker could not know when it met the first.

They are linked again from what it has learned by their end, or from a common step that fits them
better than its own flow. The links with the most evidence stay.
"""

from collections.abc import Iterator
from itertools import pairwise

from ...detection.detections import Detections
from ..kalman.alignment import begin_with
from ..kalman.model import Learned, learned_by, model_of
from ..mechanisms import Mechanism
from ..start.pooled import common_steps
from ..terms.scene import evidence_of

MOST_FRAMES, MOST_ROWS = 200, 20_000
FEWEST_FRAMES = 8  # fewer teach little, unless they are so large that each is enough
_UNEXPLAINED = 0.002  # doubt and births, a point, under which there is nothing to gain
_SPARSE = 50  # points in a frame, among which a first start may rest on chance
# Shares of the evidence so far that another start must reach. A first pass is flattered by what it
# fitted to one frame, and an alias by the points that it keeps in view.
_AS_GOOD, _NEARLY, _PLAUSIBLE = 0.998, 0.99, 0.6


def other_starts(
    learned: Learned, frames: list[Detections], doubt: float, period: int
) -> Iterator[tuple[Learned, float]]:
    """Each with the share of the evidence that it needs. `doubt` is the share of wrong links."""
    model = model_of(learned)
    scene, births = model.scene, model.birth["born"][0] / (model.birth["points"][0] + 1)
    if not model.viewpoint["started"]:
        return
    if max(doubt, births) > _UNEXPLAINED and scene["without"] != Mechanism.RELINKING:
        yield learned, _AS_GOOD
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
    own, best = common_steps(scene, pairs, model.flow["uniform"])
    rows = sum(map(len, frames))
    # A local flow, or each particle's own flight, may fit far better than any common step.
    if 3 * (best.evidence + 1) * rows < evidence_of(scene):
        return
    is_alias = best is not own and own.evidence > best.evidence / 2
    if is_alias:  # its tracks have entered and left by the wrong sides
        model.birth["born"] = model.birth["points"] = 0
        model.detection["seen"] = model.detection["missed"] = 0
    if best is not own or rows < _SPARSE * len(frames):
        begin_with(model, tuple(best.step), best.variance)
        yield learned_by(model), _PLAUSIBLE if is_alias else _NEARLY
