"""Detections on an enlarged part of a frame: a run's choice beside its two runners-up."""

import textwrap
from typing import Any

import cv2
import numpy as np
import pandas as pd

from ..config import Settings
from ..frames.view import load_pictures
from ..io.open_recording import open_recording
from ..io.recordings.stacks import Reading
from ..survey.bursts import SHARES, bursts_among, bursts_at, opening_of, seeker_for
from ..survey.candidates import Candidate, can_be_surveyed, unsurveyed
from ..survey.checks import doubts_about
from ..survey.score import Evidence
from ..survey.search import Search
from ..survey.selection import sample_of
from .drawing import displayed

_SIDE, _LINE, _ACROSS = 560, 20, 22  # a panel and a line of text in pixels; a panel in diameters
_CHOSEN, _OTHER = (0, 255, 60), (255, 70, 40)


def comparison(source: Any, settings: Settings) -> tuple[np.ndarray | None, list[str]]:
    """The picture, and the doubts about the settings' own choice. None for another detector."""
    if not can_be_surveyed(settings):
        return None, []
    recording, chosen = open_recording(source, Reading.of(settings)), Candidate.of(settings)
    near = seeker_for(recording)
    bursts = bursts_at(near, SHARES) if near else bursts_among(opening_of(recording.frames)[0])
    if not bursts:
        return None, []
    sample = sample_of(unsurveyed(settings), load_pictures(settings, {}), bursts, near)[0]
    search = Search(sample)
    others = search.ranked()
    own = [search.evaluator.exactly(chosen)] if chosen.diameter else []
    doubts = doubts_about(own[0], others, search) if own and len(own[0]) else []
    shown = own + search.rivals(own, others, 3 - len(own))
    frame = sample.frames[sample.middles[0]]
    window = _busiest_part(frame.shape, shown[:1])
    panels = [
        _panel(
            frame,
            window,
            each.places,
            2 * each.found["radius"],
            _OTHER if place >= len(own) else _CHOSEN,
            f"{'Instead' if place >= len(own) else 'Chosen'}: {each.candidate.words()}. "
            f"{len(each):,} in this frame.",
            each.candidate.options(),
        )
        for place, each in enumerate(shown)
    ]
    empty = _panel(frame, window, np.empty((2, 0)), np.empty(0), _OTHER, "Nothing stands out.", "")
    return np.hstack(panels or [empty]), doubts


def three_frames(found: pd.DataFrame, source: Any, diameter: float) -> np.ndarray:
    """For a preset's own detector: the first, middle and last of the first hundred frames."""
    last, panels = min(int(found["frame"].to_numpy().max(initial=0)), 99), []
    for frame, image in zip(range(last + 1), displayed(source), strict=False):
        if frame in (0, last // 2, last):
            places = found.loc[found["frame"] == frame, ["x", "y"]].to_numpy().T
            window = _around(image.shape, places, diameter)
            sizes, title = (
                np.full(places.shape[1], 1.4 * diameter),
                f"Frame {frame}: {places.shape[1]:,} found.",
            )
            panels.append(_panel(image, window, places, sizes, _CHOSEN, title, ""))
    return np.hstack(panels)


def _busiest_part(shape: tuple[int, ...], first: list[Evidence]) -> tuple[int, int, int]:
    if not first:
        return 0, 0, max(shape)
    return _around(shape, first[0].places, first[0].candidate.diameter)


def _around(shape: tuple[int, ...], places: np.ndarray, diameter: float) -> tuple[int, int, int]:
    """The left, top and side of a square with many of them."""
    side = int(min(max(_ACROSS * diameter, 120), max(shape[:2])))
    tried = places[:, :: places.shape[1] // 100 + 1]
    counts = (np.abs(tried[:, :, None] - places[:, None]).max(axis=0, initial=0) < side / 2).sum(
        axis=1
    )
    middle = tried[:, counts.argmax()] if counts.size else np.array(shape[1::-1]) / 2
    left, top = np.clip(middle - side / 2, 0, np.maximum(np.subtract(shape[1::-1], side), 0))
    return int(left), int(top), side


def _panel(
    image: np.ndarray,
    window: tuple[int, int, int],
    places: np.ndarray,
    diameters: np.ndarray,
    colour: tuple[int, int, int],
    title: str,
    options: str,
) -> np.ndarray:
    left, top, side = window
    part, zoom = image[top : top + side, left : left + side], _SIDE / side
    if part.ndim == 2:
        low, high = np.quantile(part, [0.001, 0.9995])
        part = np.dstack(
            [np.clip((part - low) * 255 / (high - low or 1), 0, 255).astype(np.uint8)] * 3
        )
    size = [max(round(length * zoom), 1) for length in part.shape[1::-1]]
    picture = cv2.resize(
        part, size, interpolation=cv2.INTER_NEAREST_EXACT if zoom > 1 else cv2.INTER_AREA
    )
    centres = np.rint(16 * ((places.T - (left, top) + 0.5) * zoom - 0.5)).astype(int)
    for centre, diameter in zip(centres.tolist(), diameters.tolist(), strict=True):
        cv2.circle(
            picture, centre, round(16 * max(0.4 * diameter * zoom, 4)), colour, 1, cv2.LINE_AA, 4
        )
    lines = textwrap.wrap(title, 70) + textwrap.wrap(options, 64, break_on_hyphens=False)
    panel = np.full((5 * _LINE + _LINE // 2 + size[1], _SIDE + 8, 3), 255, np.uint8)
    panel[-size[1] :, : size[0]] = picture
    for number, line in enumerate(lines, 1):
        cv2.putText(panel, line, (2, number * _LINE - 4), 0, 0.46, (20, 20, 20), 1, cv2.LINE_AA)
    return panel
