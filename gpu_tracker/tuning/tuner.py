"""What the user has clicked, drawn and moved so far, and the settings that follow from it."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..config import Settings
from ..config.writing import write_config
from ..errors import InputError
from ..frames.view import load_pictures
from ..support.rows import Columns
from ..survey.candidates import BACKGROUND, Candidate, is_decided, unsurveyed
from ..survey.persistence import tracks_in
from ..survey.selection import sample_of
from ..survey.training import check_teachable, in_boxes, taught, untaught
from .frame_cache import FrameCache
from .sliders import slid, sliders_of

Box = tuple[int, int, int, int]
_IGNORE = "input.ignore"
_RIVALS = 4
_TRAIL, _TRAILED = 8, 40_000  # frames of a track that are drawn, and detections in all of them
_ANYTHING = Candidate("spots", "bright", 9.0)  # for the sliders, where nothing stands out


class Tuner:
    def __init__(self, source: Path, settings: Settings, output: Path) -> None:
        """Settings that leave the survey nothing to choose are the first choice, and no more."""
        check_teachable(settings)
        self.source, self.output, self.film = source, output, FrameCache(source, settings)
        self._boxes: Sequence[Box] = list(settings.input.ignore or ())
        self._settings = unsurveyed(settings) if is_decided(settings) else settings
        self._settings = self._settings.without([_IGNORE] if self._boxes else [])
        self._clicks = pd.DataFrame(columns=["frame", "x", "y", "wanted"])
        self._by_hand = Candidate.of(settings) if is_decided(settings) else None
        self.is_saved = False
        self._take_sample()
        self._search(self._clicks)

    @property
    def candidate(self) -> Candidate:
        return self._by_hand or self._training.selection.candidate or _ANYTHING

    def teach(self, examples: list[dict[str, Any]]) -> None:
        self._search(clicks := pd.DataFrame(examples, columns=self._clicks.columns))
        self._clicks, self._by_hand = clicks, None

    def mask(self, boxes: Sequence[Box]) -> None:
        self._boxes = boxes
        self._take_sample()
        self._search(self._clicks)

    def pick(self, rival: int) -> None:
        if not 0 <= rival < len(self._choices):
            raise InputError(f"there is no choice {rival}")
        self._by_hand = self._choices[rival].candidate

    def slide(self, name: str, value: float) -> None:
        self._by_hand = slid(self.candidate, name, value)

    def save(self) -> str:
        """Gives the command that uses it."""
        unchosen = {BACKGROUND: self._settings.background.method}
        values = self._settings.chosen() | unchosen | self.candidate.settings()
        values[_IGNORE] = [*self._boxes, *self._left_out]
        write_config(values, self._settings.preset, self.output, f"Tuned on {self.source.name!a}.")
        self.is_saved = True
        words = ["gpu-tracker", "track", str(self.source), "--config", str(self.output)]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)

    def state(self) -> dict[str, Any]:
        view, selection = self.sample.view, self._training.selection
        doubts = selection.doubts if selection.candidate else ["nothing stands out from the noise."]
        return {
            "name": str(self.source),
            "count": self.film.count,
            "view": [*view.origin, *view.shape[::-1]],
            "words": self.candidate.words(),
            "doubts": [] if self._by_hand else doubts,
            "choices": [
                {
                    "words": each.candidate.words(),
                    "count": len(each),
                    "taken": each.candidate == self.candidate,
                }
                for each in self._choices
            ],
            "sliders": sliders_of(self.candidate),
            "examples": self._clicks.to_dict("records"),
            "boxes": self._boxes,
            "leftOut": self._left_out,
        }

    def image(self, number: int) -> np.ndarray:
        frame = self.film.frame(number)
        return np.ascontiguousarray(self.sample.view.frame(frame.pixels, frame.name)[0])

    def overlay(self, number: int) -> dict[str, list[list[float]]]:
        """A frame's detections as x, y, two radii and an angle, and the steps of their tracks."""
        own = self._found(self.candidate, number)
        length = min(max(_TRAILED // (len(own["x"]) + 1), 2), _TRAIL)
        first = max(min(number - length + 1, self.film.count - length), 0)
        numbers = range(first, min(first + length, self.film.count))
        frames = [self._found(self.candidate, each) for each in numbers]
        particles, steps = tracks_in(frames, self.sample)[0], [np.empty((0, 4))]
        for at in range(1, len(frames)):
            rows = np.intersect1d(particles[at - 1], particles[at], return_indices=True)[1:]
            ends = (
                self._places(each)[ends] for each, ends in zip(frames[at - 1 :], rows, strict=False)
            )
            steps.append(np.hstack(list(ends)))
        outlines = np.column_stack([self._places(own), *_outlines(own, self.candidate)])
        return {"outlines": outlines.round(2).tolist(), "steps": np.vstack(steps).round(2).tolist()}

    @property
    def _left_out(self) -> list[list[int]]:
        return self._training.selection.settings().get(_IGNORE, [])

    def _take_sample(self) -> None:
        pictures = load_pictures(self._settings, {})
        sample, self._captions = sample_of(
            self._settings, pictures, self.film.bursts, self.film.near
        )
        boxes = np.array(self._boxes, int).reshape(-1, 4)
        corners = (
            np.hstack([boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]) - sample.view.origin * 2
        ).clip(0)
        sample.ignore(np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]]))
        self.sample = sample

    def _search(self, clicks: pd.DataFrame) -> None:
        if clicks["wanted"].any():
            frames = {number: self.film.frame(number) for number in clicks["frame"].tolist()}
            self._training = taught(self.sample, self._captions, clicks, frames)
        else:
            self._training = untaught(self.sample, self._captions)
        search, finalists = self._training.search, self._training.finalists
        self._choices = finalists[:1] + search.rivals(finalists[:1], finalists, _RIVALS)
        self._found = lru_cache(4 * _TRAIL)(self._detections)

    def _detections(self, candidate: Candidate, number: int) -> Columns:
        sample = self.sample
        if candidate.value(BACKGROUND) == "previous":
            behind = self.image(max(number - 1, 0))
        else:
            behind = sample.behind(sample.middles[0], 1, *candidate.background)
        found = sample.found_in(candidate, self.image(number), behind, sample.mask)
        kept = ~in_boxes(self._places(found), self._left_out)
        return {name: values[kept] for name, values in found.items()}

    def _places(self, found: Columns) -> np.ndarray:
        return np.column_stack([found["x"], found["y"]]) + self.sample.view.origin


def _outlines(found: Columns, candidate: Candidate) -> tuple[np.ndarray, ...]:
    if candidate.method == "shapes":
        return found["major_axis"] / 2, found["minor_axis"] / 2, found["orientation"]
    radius = candidate.sizes[0] / 2 * 2 ** (found["level"] / 3)
    return radius, radius, 0 * radius
