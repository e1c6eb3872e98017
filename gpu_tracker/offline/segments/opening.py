"""The model learned on the opening frames, with which every segment starts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...engine import Setup
from ...errors import InputError
from ...linking.kalman.linker import KalmanLinker
from ...support import interrupts
from ...support.rows import Columns
from ..jobs.job import Job
from ..sources.feed import Span
from .cuts import length_of

_FRAMES, _FEWEST_FRAMES, _ROWS = 100, 8, 20_000  # with detections, and the rows that are enough


class WarmStart(NamedTuple):
    setup: Setup
    """For every segment."""
    gap: int
    """The longest to expect."""
    rows: float
    """In a frame."""
    device_bytes: int = 0


def learned_in_opening(job: Job) -> WarmStart:
    settings, setup, count = job.engine.settings, job.feed.setup_of_parts(), job.feed.count()
    end = min(length_of(settings), count or 0)
    trial, frames = type(job)(job.feed.part(Span(0, 0, end, end))(setup)), 0
    engine = trial.engine
    try:
        for found in interrupts.checked(trial.feed):
            trial.take(found)
            frames += len(found) > 0
            if frames >= (_FEWEST_FRAMES if engine.detections > _ROWS else _FRAMES):
                break
    except InputError:  # the first segment will meet it too, and end the run
        return WarmStart(setup, settings.link.usual_gap, 0)
    trial.conclude()
    learned = engine.linker.learned if isinstance(engine.linker, KalmanLinker) else None
    gap, rows = settings.link.usual_gap, engine.detections / max(trial.feed.done, 1)
    if settings.link.max_gap is None and len(engine.history):
        gap = max(gap, _longest_gap(engine.history.rows))
    setup = replace(setup, learned=learned, detection=engine.detection.warm_start())
    return WarmStart(setup, gap, rows, engine.detection.device_bytes)


def _longest_gap(rows: Columns) -> int:
    order = np.argsort(rows["particle"], kind="stable")
    follows = np.diff(rows["particle"][order]) == 0
    return int(np.diff(rows["frame"][order])[follows].max(initial=1)) - 1
