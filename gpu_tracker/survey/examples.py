"""Particles that the user has clicked, and how well a candidate agrees with them."""

from collections.abc import Mapping

import numpy as np

from ..detection.base import SIGNS
from ..detection.detectors.keep_ranges import LOOKS, profile_of, within
from ..support.rows import Columns
from .bounds import all_bounds, likeness
from .candidates import Candidate
from .neighbours import nearest
from .sample import Sample
from .score import Evidence

_FOUND, _EXACT = (
    0.1,
    0.7,
)  # the `near` of a detection that is a click's, and that could be no nearer
_CLICK, _OFF_CENTRE = 3.0, 0.6  # how far a click may be off: in pixels, and in sizes
_MARGIN, _LEAST_MARGIN = 3, 100  # around a click: in diameters, and in pixels
_MISSED, _KEPT = 0.25, 0.5  # the likelihood of a wanted one not found, and of a refused one found
_DECISIVE = 6  # clicks; more make it no surer, since the detector's faults are not independent
_ROOM = 1.15  # times a threshold, which the faintest example needs


class Examples:
    """`frame` counts as the sample's ticks do. `x` and `y` are in the view."""

    def __init__(self, sample: Sample, clicks: Mapping[str, np.ndarray]) -> None:
        self._sample, self._clicks, self._wanted = sample, clicks, clicks["wanted"]
        self._clicked: dict[tuple[Candidate, bool], Columns] = {}

    def judged(self, cut: Evidence, loose: Evidence, exact: bool) -> Evidence:
        """Without what is unlike the examples, and with how well it has found them.

        `loose` is the same candidate's evidence with no faint detection cut.
        """
        refuted = Evidence(cut.candidate, cut.found | {"likeness": np.zeros(len(cut))}, 0.0)
        if not len(cut):
            return refuted
        clicked = self._at_clicks(loose.candidate, exact)
        least = _ROOM * cut.found["contrast"].min() * (len(cut) < len(loose))
        near = clicked["near"] * (clicked["contrast"] > least)
        wanted, refused = (near > _FOUND) & self._wanted, (near > _FOUND) & ~self._wanted
        if not wanted.any():
            return refuted
        looks = self._looks(loose.candidate, self._sample.middles[0], cut.found)
        known = clicked, wanted, refused, cut.candidate.method
        keep = {f"keep.{name}": bounds for name, bounds in all_bounds(looks, *known).items()}
        candidate = self._sample.allowed(cut.candidate.with_values(keep))
        ranges = self._sample.settings.with_values(candidate.settings()).keep
        found = cut.found | {"likeness": likeness(looks, clicked, wanted)}
        agreement = self._agreement(near * within(ranges, clicked))
        return Evidence(candidate, found, agreement).only(within(ranges, looks), candidate)

    def are_found(self, candidate: Candidate) -> np.ndarray:
        return self._at_clicks(candidate, True)["near"] > _FOUND

    def least_contrast(self, loose: Candidate) -> float:
        """Of the wanted ones that the screening has found, or 0."""
        clicked = self._at_clicks(loose, False)
        return min(clicked["contrast"][(clicked["near"] > _FOUND) & self._wanted], default=0.0)

    def _at_clicks(self, candidate: Candidate, exact: bool) -> Columns:
        """The detection at each click, and `near`: from 1, where it is right there, to 0."""
        if (key := (candidate, exact)) in self._clicked:
            return self._clicked[key]
        clicks = self._clicks
        clicked = {name: np.zeros(len(self._wanted)) for name in ("near", "x", "y", *LOOKS)}
        asked = 0
        for tick in dict.fromkeys(clicks["frame"].tolist()):
            if asked >= 3 and clicked["near"].max() <= _FOUND:  # which spares most frames
                break
            rows = np.flatnonzero(clicks["frame"] == tick)
            places = np.array([clicks["x"][rows], clicks["y"][rows]])
            found, asked = (
                self._around(places, candidate, tick, exact),
                asked + self._wanted[rows].sum(),
            )
            if len(found["x"]):
                distances, partners = nearest(places, np.array([found["x"], found["y"]]))
                own = self._looks(candidate, tick, {name: found[name][partners] for name in found})
                reach = np.hypot(_CLICK, _OFF_CENTRE * own["size"])
                own["near"] = np.exp(-((distances / reach) ** 4) / 2)
                for name, values in own.items():
                    clicked[name][rows] = values
        return self._clicked.setdefault(key, clicked)

    def _agreement(self, near: np.ndarray) -> float:
        if_wanted, if_refused = (
            np.clip(near / _EXACT, _MISSED, 1),
            np.where(near > _FOUND, _KEPT, 1),
        )
        right = np.where(self._wanted, if_wanted, if_refused)
        return float(np.exp(np.log(right).mean() * min(len(right), _DECISIVE)))

    def _around(self, places: np.ndarray, candidate: Candidate, tick: int, exact: bool) -> Columns:
        """A frame's detections. While screening, only those in a box around the places."""
        if exact:
            return self._sample.detect(candidate, tick, 1)
        margin = max(_MARGIN * candidate.sizes[1], _LEAST_MARGIN)
        box = tuple(map(int, [*places.min(axis=1) - margin, *places.max(axis=1) + margin]))
        return self._sample.detect_in(candidate, tick, self._sample.binning(candidate), box)

    def _looks(self, candidate: Candidate, tick: int, found: Columns) -> Columns:
        sample = self._sample
        scene = sample.backend, sample.frames[tick], sample.behind(tick, 1, *candidate.background)
        profiles = [profile_of(*scene, sign, found) for sign in SIGNS[candidate.polarity]]
        return {name: found[name] for name in ("x", "y", "contrast", "size")} | {
            "hollow": np.min([each["hollow"] for each in profiles], 0),
            "peak": np.max([each["peak"] for each in profiles], 0),
        }
