"""From bursts of frames to a detector, the boxes to leave out, and any warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config import Settings
from .bursts import Burst, Seeker
from .candidates import Candidate, can_be_surveyed
from .captions import caption_boxes
from .checks import doubts_about
from .neighbours import are_the_same
from .sample import Sample
from .scenery import fixture_boxes, hot_pixel_boxes
from .score import Evidence
from .search import Search

_CROWD = 5  # sure detections, which settle a live run
_NONE = np.empty((2, 0))


@dataclass
class Selection:
    candidate: Candidate | None = None
    """None where nothing stands out."""
    left_out: dict[str, list[list[int]]] = field(default_factory=dict)
    """Boxes in the frame, by what is in them."""
    doubts: list[str] = field(default_factory=list)
    strong: bool = False
    background: np.ndarray | None = None
    """The quantile that the candidate asks for."""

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
    settings: Settings,
    pictures: Mapping[str, Any],
    bursts: Sequence[Burst],
    near: Seeker | None = None,
) -> tuple[Sample, np.ndarray]:
    """With its captions masked, and their boxes."""
    sample = Sample(settings, pictures, bursts, near)
    captions = caption_boxes(sample) if settings.input.ignore is None else np.empty((0, 4), int)
    sample.ignore(captions)
    return sample, captions


def judged(
    settings: Settings,
    pictures: Mapping[str, Any],
    bursts: Sequence[Burst],
    near: Seeker | None = None,
    incumbent: Candidate | None = None,
) -> Selection:
    sample, captions = sample_of(settings, pictures, bursts, near)
    search = Search(sample)
    results = search.ranked() if can_be_surveyed(settings) else []
    if results and incumbent and incumbent != results[0].candidate:
        held = search.evaluator.exactly(incumbent)
        if are_the_same(held, results[0], 0.95):
            results[0] = held
    return select_detector(search, results, captions)


def select_detector(
    search: Search,
    results: Sequence[Evidence],
    captions: np.ndarray,
    wanted: np.ndarray = _NONE,
    refused: np.ndarray = _NONE,
) -> Selection:
    """`wanted` and `refused` are the places of examples."""
    sample, boxes, selection = search.sample, {"caption": captions}, Selection()
    if results:
        best, *others = results
        if sample.settings.input.ignore is None:
            boxes["hot pixel"] = hot_pixel_boxes(sample, best)
            boxes["fixture"] = fixture_boxes(sample, best, wanted, refused)
        selection = Selection(best.candidate, doubts=doubts_about(best, others, search))
        sure = np.count_nonzero((best.credibility > 0.5) & (best.found["linked"] > 0.7))
        selection.strong = len(sample.middles) > 2 and int(sure) >= _CROWD
        if (quantile := best.candidate.background[1]) is not None and sample.near:
            selection.background = sample.binned(str(quantile), 1)
    origin = np.array([*sample.view.origin, 0, 0])
    selection.left_out = {
        name: (each + origin).tolist() for name, each in boxes.items() if len(each)
    }
    return selection
