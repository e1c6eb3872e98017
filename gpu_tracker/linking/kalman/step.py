"""One frame, from its points to its links.

Compiled, it is a single call on the host. As Python it takes the same steps one call at a time,
which lets them use threads, a device, appearance and the other methods of assignment.
"""

from typing import Any

from ...compiled import jit
from ..frame import Points
from .alignment import aligned, takes_shift_for_motion
from .association import associate
from .learning import learn, warm_up_passes
from .model import Model
from .prediction import observe, predict
from .update import Table, update


@jit
def step(model: Model, table: Table, filters: Any, points: Points) -> tuple[Any, ...]:
    tracks = table.tracks
    observe(model, tracks, points)
    predicted = aligned(model, tracks, filters, points)
    for _ in range(warm_up_passes(model)):
        links = associate(model, tracks, filters, predicted, points)
        learn(model, tracks, predicted, points, links, False)
        predicted = predict(model, tracks, filters, points)
    links = associate(model, tracks, filters, predicted, points)
    if takes_shift_for_motion(model):
        predicted = predict(model, tracks, filters, points)
    learn(model, tracks, predicted, points, links, True)
    return update(model, table, filters, predicted, points, links)
