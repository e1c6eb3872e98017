"""Text that a camera has burnt into its frames: thin strokes in a line, with no sensor noise."""

import cv2
import numpy as np

from .sample import Sample

Box = tuple[int, int, int, int]

_STROKE = 7  # the widest, in pixels, in a frame up to 1,000 high
_NOISELESS, _LEAST_INK, _FEWEST_LETTERS = 0.6, 40, 4
_MOST_LINES, _MOST_AREA = 12, 0.2  # more would be a packing that is lit from behind


def caption_boxes(sample: Sample) -> np.ndarray:
    """Rows of x, y, width and height."""
    boxes: list[Box] = []
    burst = sample.bursts[0]
    one, other = sample.frames[burst[0]], sample.frames[burst[:2][-1]]
    changed, (low, high, *_) = cv2.absdiff(one, other), cv2.minMaxLoc(one)
    quiet = 0.6 * float(np.median(changed[::8, ::8]))
    stroke = _STROKE * -(-one.shape[0] // 1000) | 1
    kernel = np.ones((stroke, stroke), np.uint8)
    for hat in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT) if len(burst) > 1 else ():
        thin = cv2.morphologyEx(one, hat, kernel)
        strong = cv2.compare(thin, (high - low) / 4, cv2.CMP_GT)
        if cv2.countNonZero(strong) >= _LEAST_INK:
            constant = strong & cv2.compare(changed, quiet, cv2.CMP_LE)
            boxes += [box for box in _lines(thin, constant, stroke) if not _among(box, boxes)]
            upright = _lines(cv2.transpose(thin), cv2.transpose(constant), stroke)
            boxes += [
                box
                for y, x, down, across in upright
                if not _among(box := (x, y, across, down), boxes)
            ]
    found = np.array(boxes, int).reshape(-1, 4)
    few = len(found) <= _MOST_LINES and found[:, 2:].prod(axis=1).sum() < _MOST_AREA * one.size
    return found if few else found[:0]


def _among(box: Box, boxes: list[Box]) -> bool:
    """The spaces between letters look like letters of the other polarity."""
    x, y = box[0] + box[2] / 2, box[1] + box[3] / 2
    return any(0 <= x - left < across and 0 <= y - top < down for left, top, across, down in boxes)


def _lines(thin: np.ndarray, constant: np.ndarray, stroke: int) -> list[Box]:
    words, boxes = cv2.dilate(constant, np.ones((3, 4 * stroke + 1), np.uint8)), []
    for outline in cv2.findContours(words, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, across, down = cv2.boundingRect(outline)
        if not (7 <= down <= 12 * stroke and across - 4 * stroke >= 1.5 * down):
            continue
        box = slice(y, y + down), slice(x, x + across)
        own = thin[box]
        core = own > 0.75 * own.max()
        if np.count_nonzero(constant[box][core]) <= max(_NOISELESS * core.sum(), _LEAST_INK / 2):
            continue
        # Text has empty rows above or below it.
        rows = (thin[max(y - 2 * down, 0) : y + 3 * down, box[1]] > 0.4 * own.max()).sum(axis=1)
        if np.mean(rows < 0.05 * rows.max()) >= 0.15 and _are_letters(own > 0.4 * own.max()):
            inked = (thin[y : y + down] > 0.4 * own.max()).any(axis=0)
            left, right = _with_its_counter(inked, x, x + across, down)
            top = max(y - down // 2, 0)
            boxes.append((left, top, right - left, min(y + down * 3 // 2, len(thin)) - top))
    return boxes


def _are_letters(ink: np.ndarray) -> bool:
    """Several of one height on one line, which are made of strokes and are not solid."""
    edges = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False, append=False))
    letters = []
    for left, right in edges.reshape(-1, 2).tolist():
        rows = np.flatnonzero(ink[:, left:right].any(axis=1))
        if rows[-1] - rows[0] >= len(ink) / 2 - 2:
            letters.append((rows[0], rows[-1], ink[rows[0] : rows[-1] + 1, left:right].mean()))
    if len(letters) < _FEWEST_LETTERS:
        return False
    top, base, fill = np.array(letters).T
    on_the_line = np.abs(base - np.median(base)) <= 1
    capitals = on_the_line & (np.abs(top - np.median(top)) <= 1)
    return on_the_line.mean() > 0.7 and capitals.sum() >= _FEWEST_LETTERS and np.median(fill) < 0.7


def _with_its_counter(inked: np.ndarray, left: int, right: int, letter: int) -> tuple[int, int]:
    """Digits that change lie beside those that do not, and a counter may grow."""
    for _ in range(4):
        left -= letter * bool(inked[max(left - letter, 0) : max(left, 0)].any())
        right += letter * bool(inked[right : right + letter].any())
    return max(left - letter, 0), min(right + letter, len(inked))
