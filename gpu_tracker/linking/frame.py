"""What the stages of one linking step hand to each other."""

from typing import NamedTuple

import numpy as np

from ..detection.detections import Detections
from .pairs import Pairs

NO_IDS = np.empty(0, np.int64)
_NO_BOUNDS = np.empty(0)


class Blobs(NamedTuple):
    """The outlines of a frame's detections, where the detector gives them."""

    doubled: np.ndarray
    """Large enough to be two particles."""
    major_axis: np.ndarray
    minor_axis: np.ndarray
    orientation: np.ndarray
    diameter: float
    """Of a typical particle, or 0."""


class Overlaps(NamedTuple):
    """Masks with the track whose last mask each covers most, by rising track."""

    track: np.ndarray
    point: np.ndarray
    share: np.ndarray
    """Their intersection over their union."""
    size: np.ndarray
    """The point's pixels."""


class Points(NamedTuple):
    """A frame's detections in reading order. What they lack is an empty array."""

    frame: int
    time: float
    places: np.ndarray
    kinds: np.ndarray
    depths: np.ndarray
    features: np.ndarray
    grades: np.ndarray
    blobs: Blobs
    overlaps: Overlaps
    bounds: np.ndarray
    """Left, top, right and bottom of the picture."""
    particles: np.ndarray
    """In a replay, the ids that they must get."""


class Prediction(NamedTuple):
    inputs: np.ndarray
    """Of the filters, in the rows of `specs/kalman.py`."""
    expected: np.ndarray
    """Where each track is most likely."""
    groups: np.ndarray
    """Each track's, by its chance of being detected."""
    pairs: Pairs
    """Those inside the gates, at the cost of their motion alone."""


class Costs(NamedTuple):
    """Negative log odds of a link, and of staying alone for each track and each point."""

    pairs: Pairs
    misses: np.ndarray
    births: np.ndarray


class Association(NamedTuple):
    """The chosen links, and how probable they are."""

    matches: np.ndarray
    """Each track's point, or -1."""
    owners: np.ndarray
    """Each point's track, or -1."""
    places: np.ndarray
    """The points as the filters are to see them. JPDA blends them."""
    cost: np.ndarray
    """Of each track's link."""
    confidence: np.ndarray
    seen: np.ndarray
    """Each track's probability of having any point."""
    born: np.ndarray
    """Each point's probability of having no track."""
    births: np.ndarray
    """The cost of that."""
    candidates: np.ndarray
    """The far steps that were among the pairs, as `far_steps.CANDIDATE`."""


def bounds_of(seen: Detections) -> np.ndarray:
    return _NO_BOUNDS if seen.bounds is None else np.array(seen.bounds, float)
