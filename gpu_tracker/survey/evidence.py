"""How strongly a candidate's detections speak for being particles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..compiled.robust import weighted_middle
from ..support.rows import Columns
from .candidates import Candidate
from .lasting import distances_to, in_a_line, lasting_in, packed
from .profiles import changes_in, profiles_of
from .sample import Sample

_POLARITIES = {"bright": 1, "dark": -1, "both": 0}
POOR, CROWDED = 0.53, 0.08  # a quality, and a clutter
_AT_REST = 0.15  # the weight of what never moves
_CALM = 0.12  # any texture has peaks, but they lie among others like them
_MOVED = 0.1  # a change of the picture, in contrasts
_AREA = 1.2  # the power of the diameter in a weight: the area itself would favour shading
_FEW = 2.0  # so many particles count half, so that no single object owns the choice
ONE_PIXEL = {"spots": 0.45, "shapes": 0.75}  # a `size` that no lens gives
_PLAINER = 0.8  # the weight of shapes and of a median: spots alone are more precise, and quicker


@dataclass
class Evidence:
    """One row a detection, in the frame that is looked at most."""

    candidate: Candidate
    largest: float
    """The diameter from which a thing is more likely the scene than a particle in it."""
    found: Columns
    profiles: np.ndarray
    lasting: np.ndarray
    """From 0 to 1. It is 1 where there is no other frame to ask."""
    steps: np.ndarray
    motion: np.ndarray
    """From 0, where the picture never changes, to 1. NaN where there is only one frame."""
    packed: bool = False
    """Whether they proved to touch each other, which makes every one look lopsided."""
    gaps: bool = False
    """Whether they proved to be the gaps between another candidate's particles."""

    def __len__(self) -> int:
        return len(self.profiles)

    @property
    def resting(self) -> np.ndarray:
        return self.motion < 0.25

    @cached_property
    def quality(self) -> np.ndarray:
        """From 0 to 1: how much each looks and behaves like a particle."""
        standing = np.clip(self.profiles["standing"] / 0.3, 0.1, 1)
        hot = (self.found["size"] < ONE_PIXEL[self.candidate.method]) & ~(self.motion >= 0.25)
        return self.profiles["symmetry"] * standing * (0.5 + 0.5 * self.lasting) * ~hot

    @cached_property
    def weights(self) -> np.ndarray:
        """How much of the picture each accounts for."""
        weights = self.profiles["contrast"] * self.profiles["diameter"] ** _AREA * self.quality**3
        weights *= 0.05 + 1 / (1 + (self.profiles["clutter"] / _CALM) ** 2)
        weights *= np.fmax(self.motion, _AT_REST) / (
            1 + (self.profiles["diameter"] / self.largest) ** 4
        )
        return np.minimum(weights, 3 * np.sort(weights)[-3]) if len(self) > 5 else weights

    @cached_property
    def score(self) -> float:
        if not (total := self.weights.sum()):
            return 0.0
        count = total**2 / np.sum(self.weights**2)
        plain = _PLAINER ** ((self.candidate.method == "shapes") + self.candidate.median)
        return float(total * count / (count + _FEW) * plain * self.quality.mean() ** 0.5)

    @property
    def fit(self) -> float:
        """The mean quality, hot pixels apart. A clump of shapes counts by its size."""
        lengths = np.minimum(self.found.get("major_axis", 1.0), 4 * self.candidate.diameter)
        shares = (self.quality > 0) * lengths**2
        return float(np.sum(self.quality * shares) / (shares.sum() or 1))

    @property
    def fits_badly(self) -> bool:
        return self.fit < POOR and not self.packed

    @property
    def clutter(self) -> float:
        return float(np.median(self.profiles["clutter"]))

    @cached_property
    def sound(self) -> np.ndarray:
        """The good detections that lie in the clear, and have about the candidate's size."""
        ratios = self.profiles["diameter"] / self.candidate.diameter
        sized = (ratios > 0.7) & (ratios < 1.25)
        return sized & (self.quality > 0.7) & (self.profiles["clutter"] < 0.2)

    def agrees_with(self, other: "Evidence") -> bool:
        return min(self.shared(other), other.shared(self)) > 0.95

    def shared(self, other: "Evidence") -> float:
        """The share of its detections that are the other's too."""
        reach = np.maximum(0.25 * self.profiles["diameter"], 2)
        return float(np.sum(distances_to(self.places, other.places)[0] < reach) / max(len(self), 1))

    def typical(self, values: np.ndarray) -> float:
        weights = self.weights / np.maximum(self.profiles["diameter"], 1) ** _AREA
        return weighted_middle(np.ascontiguousarray(values, float), weights) if self.score else 0.0

    @cached_property
    def places(self) -> np.ndarray:
        return packed(self.found)


def best_first(results: Iterable[Evidence]) -> list[Evidence]:
    return sorted((each for each in results if each.score), key=lambda each: -each.score)


def _ellipses(found: Columns, candidate: Candidate, bins: int) -> np.ndarray:
    """Around each detection and a little beyond, in binned pixels."""
    ellipses = np.zeros((5, len(found["x"])))
    ellipses[0], ellipses[1] = found["x"] + 0.5 - bins / 2, found["y"] + 0.5 - bins / 2
    if candidate.method == "shapes":
        ellipses[2:4] = 0.75 * np.array([found["major_axis"], found["minor_axis"]]) + bins
        ellipses[4] = found["orientation"]
    elif candidate.scales > 1:
        ellipses[2:4] = 0.7 * np.clip(5 * found["size"], *candidate.sizes)
    else:
        ellipses[2:4] = 0.7 * candidate.diameter
    ellipses[:4] /= bins
    return ellipses


def glance(sample: Sample, candidate: Candidate) -> Evidence:
    """From its detections in one frame."""
    tick, bins = sample.middles[0], sample.binning(candidate)
    found, picture = sample.detect(candidate, tick), sample.picture(tick, bins, candidate.median)
    count, ellipses = len(found["x"]), _ellipses(found, candidate, bins)
    profiles = profiles_of(picture, ellipses, _POLARITIES[candidate.polarity])
    profiles["diameter"] *= bins
    motion = np.full(count, np.nan)
    if len(sample.frames) > 1:
        changes = changes_in(sample.changed(bins), ellipses)
        motion = np.clip(changes / (_MOVED * profiles["contrast"] + 1e-30), 0, 1)
    unknown, largest = (np.ones(count), np.full(count, np.nan)), 0.4 * min(sample.view.shape)
    return Evidence(candidate, largest, found, profiles, *unknown, motion)


def followed(sample: Sample, seen: Evidence) -> Evidence:
    """With what the frames beside it add."""
    candidate, middle, own = seen.candidate, sample.middles[0], seen.places
    beside = [tick for tick in sample.bursts[0] if tick != middle]
    if not beside or not len(seen):
        return seen
    others = {tick: packed(sample.detect(candidate, tick)) for tick in beside}
    area = float(np.prod(sample.view.shape))
    lasting, steps = np.mean([lasting_in(own, others[tick], area) for tick in beside], axis=0)
    if len(beside) == 2:
        lost = np.flatnonzero((lasting < 0.5) & (seen.profiles["symmetry"] > 0.8))
        flown = in_a_line(
            np.ascontiguousarray(own[:, lost]), *(others[tick] for tick in beside), area
        )
        better = flown[0] > lasting[lost]
        lasting[lost[better]], steps[lost[better]] = flown[:, better]
    return replace(seen, lasting=lasting, steps=steps)


def well_centred(sample: Sample, candidate: Candidate, like: Candidate) -> float:
    """How many of the run's own detections sit on a particle, seen through another's window."""
    tick, bins = sample.middles[0], sample.binning(like)
    ellipses = _ellipses(sample.detect(candidate, tick, exact=True), like, bins)
    picture = sample.picture(tick, bins, like.median)
    return float(
        np.sum(profiles_of(picture, ellipses, _POLARITIES[like.polarity])["symmetry"] ** 2)
    )
