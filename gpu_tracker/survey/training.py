"""From a recording and examples to the settings that find such particles."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..config import Settings
from ..errors import InputError
from ..io.recordings.frames import Frame
from .candidates import BACKGROUND, can_be_surveyed
from .examples import Examples
from .sample import Sample
from .score import Evidence
from .search import Search
from .selection import Selection, select_detector


class Training(NamedTuple):
    selection: Selection
    search: Search
    finalists: list[Evidence]

    def settings(self) -> dict[str, Any]:
        """They leave no later survey anything to choose."""
        return {
            BACKGROUND: self.search.sample.settings.background.method
        } | self.selection.settings()


def check_teachable(settings: Settings) -> None:
    if not can_be_surveyed(settings):
        raise InputError(
            "examples choose among spots and shapes, and this run has another detector"
        )


def untaught(sample: Sample, captions: np.ndarray) -> Training:
    finalists = (search := Search(sample)).ranked()
    return Training(select_detector(search, finalists, captions), search, finalists)


def taught(
    sample: Sample, captions: np.ndarray, clicks: pd.DataFrame, frames: Mapping[int, Frame]
) -> Training:
    """`frames` are those of the clicks, by number."""
    places, wanted = _in_view(sample, clicks), clicks["wanted"].to_numpy(bool)
    ticks = clicks["frame"].map({number: sample.add(number, frames[number]) for number in frames})
    columns = {"frame": ticks.to_numpy(), "x": places[0], "y": places[1], "wanted": wanted}
    search = Search(sample, examples := Examples(sample, columns))
    if not (finalists := search.ranked()):
        raise InputError(
            "nothing stands out at any of the examples. Check their frames, which count from 0, "
            "and that x is the column and y the row."
        )
    is_found = examples.are_found(finalists[0].candidate)
    selection = select_detector(search, finalists, captions, places[:, wanted], places[:, ~wanted])
    is_found &= ~in_boxes(
        clicks[["x", "y"]].to_numpy(float), selection.settings().get("input.ignore", [])
    )
    selection.doubts = []
    if (missed := np.count_nonzero(wanted & ~is_found)) > wanted.sum() / 4:
        selection.doubts.append(
            f"{missed} of the {wanted.sum()} examples are not found by the best choice, "
            f"{finalists[0].candidate.words()}. Click on the middles of particles that lie clear."
        )
    if kept := np.count_nonzero(~wanted & is_found):
        selection.doubts.append(
            f"{kept} of the refused examples are still found, as they have the size, contrast and "
            "profile of the wanted ones. If they stay in one part of the view, mask it."
        )
    return Training(selection, search, finalists)


def in_boxes(places: np.ndarray, boxes: Any) -> np.ndarray:
    """For rows of x and y, and boxes as `input.ignore` has them."""
    inside = np.zeros(len(places), bool)
    for x, y, across, down in boxes:
        offsets = np.rint(places) - (x, y)
        inside |= ((offsets >= 0) & (offsets < (across, down))).all(axis=1)
    return inside


def _in_view(sample: Sample, clicks: pd.DataFrame) -> np.ndarray:
    (left, top), (height, width) = sample.view.origin, sample.view.shape
    x, y = clicks["x"].to_numpy(float) - left, clicks["y"].to_numpy(float) - top
    if (outside := (np.minimum(x, y) < -3) | (x > width + 2) | (y > height + 2)).any():
        place = clicks[outside].iloc[0]
        raise InputError(
            f"the example at x={place['x']:g}, y={place['y']:g} lies outside the {width}×{height} "
            "pixels that are searched. Examples are in pixels, with x as the column."
        )
    return np.array([x, y])
