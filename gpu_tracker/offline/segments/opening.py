"""What the opening frames teach every later segment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...compiled import working_clock
from ...engine import Setup
from ...errors import InputError
from ...linking.kalman.linker import KalmanLinker
from ...support import interrupts
from ...support.rows import Columns
from ..jobs.job import Job
from ..sources.feed import Span
from .cuts import length_of

_FRAMES, _FEWEST_FRAMES, _ROWS = 100, 8, 40_000  # with detections, and the rows that are enough


class Lesson(NamedTuple):
    setup: Setup
    """For a segment that is not the first."""
    gap: int
    """The longest to expect."""
    rows: float
    seconds: float
    """Both for a frame."""


def learned_in_opening(job: Job) -> Lesson:
    settings, setup, count = job.engine.settings, job.feed.setup_of_parts(), job.feed.count()
    end = min(length_of(settings), count or 0)
    trial, frames = type(job)(job.feed.part(Span(0, 0, end, end))(setup)), 0
    engine, started = trial.engine, working_clock()
    try:
        for found in interrupts.checked(trial.feed):
            trial.take(found)
            frames += len(found) > 0
            if frames >= (_FEWEST_FRAMES if engine.detections > _ROWS else _FRAMES):
                break
    except InputError:  # the first segment will meet it too, and end the run
        return Lesson(setup, settings.link.usual_gap, 0, 0)
    each = (
        total / max(trial.feed.done, 1) for total in (engine.detections, working_clock() - started)
    )
    trial.conclude()
    learned = engine.linker.learned if isinstance(engine.linker, KalmanLinker) else None
    gap = settings.link.usual_gap
    if settings.link.max_gap is None and len(engine.history):
        gap = max(gap, _longest_gap(engine.history.rows))
    return Lesson(replace(setup, learned=learned, detection=engine.detection.lesson()), gap, *each)


def _longest_gap(rows: Columns) -> int:
    order = np.argsort(rows["particle"], kind="stable")
    follows = np.diff(rows["particle"][order]) == 0
    return int(np.diff(rows["frame"][order])[follows].max(initial=1)) - 1
