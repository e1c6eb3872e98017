"""From bursts of frames to a choice, what it leaves out, and any doubt about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import Settings
from .candidates import Candidate, Given, can_be_surveyed
from .captions import caption_boxes
from .evidence import POOR, Evidence, followed, glance
from .fixtures import fixture_boxes, hot_pixel_boxes
from .sample import Burst, Sample
from .search import ranked

_CLOSE, _SECOND = 0.75, 0.2  # shares of the winner's score
_CLEAR_OF_NOISE, _CROWD = 1.4, 5  # thresholds; detections


@dataclass
class Verdict:
    candidate: Candidate | None = None
    """None where nothing stands out."""
    left_out: dict[str, list[list[int]]] = field(default_factory=dict)
    """Boxes in the frame, by what is in them."""
    doubts: list[str] = field(default_factory=list)
    strong: bool = False

    def settings(self) -> dict[str, Any]:
        boxes = [box for each in self.left_out.values() for box in each]
        values = self.candidate.settings() if self.candidate else {}
        return values | ({"input.ignore": boxes} if boxes else {})

    def notes(self) -> list[str]:
        notes = [f"The particles are {self.candidate.words()}."] if self.candidate else []
        counts = [
            f"{len(boxes)} {name}{'s' * (len(boxes) > 1)}, {'the first ' * (len(boxes) > 1)}at "
            f"x={boxes[0][0]}, y={boxes[0][1]}"
            for name, boxes in self.left_out.items()
        ]
        undo = "To leave nothing out, give --set input.ignore=[]."
        return notes + ([f"Left out: {'; '.join(counts)}. {undo}"] if counts else [])


def sample_of(
    settings: Settings, pictures: Mapping[str, Any], bursts: Sequence[Burst]
) -> tuple[Sample, np.ndarray]:
    """With its captions masked, and their boxes."""
    sample = Sample(settings, pictures, bursts)
    captions = caption_boxes(sample) if settings.input.ignore is None else np.empty((0, 4), int)
    sample.ignore(captions)
    return sample, captions


def judged(
    settings: Settings,
    pictures: Mapping[str, Any],
    bursts: Sequence[Burst],
    incumbent: Candidate | None = None,
) -> Verdict:
    sample, captions = sample_of(settings, pictures, bursts)
    given = Given.in_(settings)
    results = [
        each
        for each in (ranked(sample, given) if can_be_surveyed(settings) else ())
        if stands_out(each)
    ]
    boxes, verdict = {"caption": captions}, Verdict()
    if results:
        best, *others = results
        if incumbent and incumbent != best.candidate:
            held = followed(sample, glance(sample, incumbent))
            best = held if held.agrees_with(best) else best
        if settings.input.ignore is None:
            boxes |= {
                "hot pixel": hot_pixel_boxes(sample, best),
                "fixture": fixture_boxes(best, sample.view.shape),
            }
        verdict = Verdict(best.candidate, doubts=doubts_about(best, others))
        moving = not np.isnan(best.steps).any() and len(sample.middles) > 2
        verdict.strong = moving and int(np.count_nonzero(best.quality > 0.6)) >= _CROWD
    origin = np.array([*sample.view.origin, 0, 0])
    verdict.left_out = {name: (each + origin).tolist() for name, each in boxes.items() if len(each)}
    return verdict


def stands_out(evidence: Evidence) -> bool:
    """Noise passes a threshold now and then, but barely, and not twice in one place."""
    clear = evidence.found["contrast"] > _CLEAR_OF_NOISE * evidence.found["threshold"]
    lasts = evidence.lasting > 0.6
    return bool((clear & (evidence.quality > 0.2)).any() or np.count_nonzero(lasts) >= 3)


def doubts_about(best: Evidence, others: Sequence[Evidence]) -> list[str]:
    chosen, advice = best.candidate.words(), "Look at `gpu-tracker detect --preview`"
    rivals = [each for each in others if each.shared(best) < 0.5 and not each.gaps]
    other_ways = (
        " or ".join(each.candidate.options() for each in rivals[:2])
        or "--diameter and --dark or --bright"
    )
    if best.fits_badly:
        return [
            f"the best choice, {chosen}, fits badly: {np.mean(best.quality < POOR):.0%} of its "
            "detections are lopsided or do not last, as when particles overlap or lie in clutter. "
            f"{advice}, and try {other_ways}, or a --mask."
        ]
    close = [each for each in rivals if _is_close(each, best)]
    if close:
        return [
            f"two choices are close: {chosen}, which was taken, and {close[0].candidate.words()}. "
            f"{advice}. For the second, give {close[0].candidate.options()}."
        ]
    return []


def _is_close(rival: Evidence, best: Evidence) -> bool:
    """A flawless rival need not be near the winner's score: it is a second kind of particle."""
    flawless = rival.fit > 0.9 and len(rival) >= _CROWD and rival.resting.mean() < 0.5
    return (
        rival.fit > 0.9 * best.fit and rival.score > (_SECOND if flawless else _CLOSE) * best.score
    )
