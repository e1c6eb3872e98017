"""What a detector's own score says about each row of a table.

A row's grade is the rank of its score, so that any scale will do. The linker learns what each grade
is worth.
"""

from collections.abc import Iterable

import numpy as np

from ..compiled import jit

GRADES = 16
DOUBLE = GRADES  # the grade of a box that lies on a box with a higher score
NO_GRADES = np.empty(0, np.int8)
_SCORES = (
    "score",
    "conf",
    "confidence",
    "det_score",
    "objectness",
    "probability",
    "prob",
    "likelihood",
)
_BOXES = ("bb_width", "bb_height"), ("width", "height"), ("w", "h"), ("diameter", "diameter")
_SAME_OBJECT = 0.45  # intersection over union, as in the usual non-maximum suppression


def score_name(columns: Iterable[str]) -> str | None:
    names = {str(name).lower(): name for name in columns}
    return next((names[name] for name in _SCORES if name in names), None)


def box_names(columns: Iterable[str]) -> list[str]:
    names = {str(name).lower(): name for name in columns}
    return next(([names[each] for each in box] for box in _BOXES if set(box) <= set(names)), [])


def grades_of(scores: np.ndarray, frames: np.ndarray, boxes: np.ndarray | None) -> np.ndarray:
    """`boxes` have x, y, width and height. A blank score counts as the highest."""
    ranks = np.searchsorted(np.sort(scores), scores)
    grades = np.where(np.isnan(scores), GRADES - 1, ranks * GRADES // len(scores)).astype(np.int8)
    if boxes is not None:
        order = np.lexsort((boxes[:, 0] - boxes[:, 2] / 2, frames))
        grades[order[_doubles(frames[order], boxes[order], scores[order])]] = DOUBLE
    return grades


@jit
def _doubles(frames: np.ndarray, boxes: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The boxes are in the order of their frames and left edges."""
    doubles = np.zeros(len(boxes), np.bool_)
    for one in range(len(boxes)):
        x, y, width, height = boxes[one]
        for other in range(one + 1, len(boxes)):
            u, v, across, down = boxes[other]
            if frames[other] != frames[one] or not u - across / 2 < x + width / 2:
                break
            common = min(x + width / 2, u + across / 2) - (u - across / 2)
            common *= min(y + height / 2, v + down / 2) - max(y - height / 2, v - down / 2)
            if common > _SAME_OBJECT * (width * height + across * down - common):
                doubles[one] |= scores[one] < scores[other]
                doubles[other] |= scores[other] < scores[one]
    return doubles
