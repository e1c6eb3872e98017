"""When to judge: once for a whole recording, and live for as long as there is doubt."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from ..config import Settings
from ..detection.detectors import detector_of
from ..errors import InputError, collected_notes, log
from ..frames.quantile import quantile_in
from ..frames.view import View
from ..io.recordings.frames import Frame
from ..support.resumable import Stored
from ..support.rows import Columns
from .bursts import (
    LENGTH,
    LIVELIER,
    MORE_SHARES,
    SHARES,
    Burst,
    Entrance,
    bursts_at,
    detail_in,
    held,
    lively_bursts,
    readable,
)
from .candidates import DIAMETER, POLARITY, can_be_surveyed, given_in, is_decided
from .sample import layers_over
from .verdict import Verdict, judged

_LONGEST_WAIT, _GLANCE_EVERY = 256, 8  # frames
_OTHER_DETAIL, _OTHER_PARTICLES = 1.6, 2.0  # the ratios that make another scene


class Survey(Stored):
    STORED: ClassVar[dict[str, str]] = {"settings": "chosen", "doubts": "doubts"}

    def __init__(self, settings: Settings, pictures: Mapping[str, Any], has_depth: bool) -> None:
        self._settings, self._pictures, given = settings, pictures, given_in(settings)
        sized = DIAMETER in given and POLARITY in given
        self.wanted = can_be_surveyed(settings) and not is_decided(settings)
        self.watching = self.wanted and not sized
        """Whether a live run needs it, since it makes a few steps slow."""
        self.captions_alone = detector_of(settings).SEES_CAPTIONS and not has_depth
        self.wanted |= self.captions_alone and settings.input.ignore is None
        self.chosen: dict[str, Any] = {}
        """The settings that it has found out, which would repeat the run."""
        self.doubts: list[str] = []
        self.verdict = Verdict()
        self._recent: deque[Frame] = deque(maxlen=LENGTH)
        self._bursts: deque[Burst] = deque(maxlen=len(SHARES))
        self._detail, self._steps, self._due, self._wait = 0.0, 0, 0, 1
        self._settled = False
        self._usual: np.ndarray | None = None
        """The summary of the first frame after the last judgement."""

    def look_through(self, near: Entrance) -> None:
        """A recording that can be entered anywhere."""
        bursts = bursts_at(near, SHARES)
        if bursts and all(map(self._is_refused, bursts)):
            return None  # the run will name the cause at its first frame
        verdict = self._judged(bursts, near)
        if self.captions_alone:
            return self._take(verdict)
        details = [detail_in(burst[-1]) for burst in bursts if not verdict.strong] or [0.0]
        if verdict.candidate is None:  # particles may be rare, and must not be missed
            with collected_notes():  # the run will say the same
                for burst in lively_bursts(readable(lambda: near(0), None), min(details)):
                    if (verdict := self._judged([burst], near)).candidate:
                        break
        elif not verdict.strong and (more := bursts_at(near, MORE_SHARES)):
            liveliest = max(more, key=lambda burst: detail_in(burst[-1]))
            if detail_in(liveliest[-1]) > LIVELIER * max(details):
                verdict = self._judged([liveliest, *bursts[:2]], near)
        self._take(verdict)

    def background(self, settings: Settings, near: Entrance) -> np.ndarray | None:
        """The quantile that the run's settings ask for, unless no frame can be searched."""
        if self.verdict.background is not None:
            return self.verdict.background
        with collected_notes(), suppress(InputError):  # the run will say the same
            for first in readable(lambda: near(0), 1):
                layers = layers_over(View(settings, first.pixels, first.name), near)
                return quantile_in(layers, settings.background.quantile or 0.0) if layers else None
        return None

    def look_at(self, bursts: Sequence[Burst]) -> None:
        self._take(self._judged(bursts))
        self._detail = max((detail_in(burst[-1]) for burst in bursts), default=0.0)
        self._due = self._wait = 32

    def watch(self, frame: Frame, found: Columns) -> bool:
        """Before a live frame is searched, with what the one before it had.

        Gives whether the choice has changed.
        """
        self._steps += 1
        if self._usual is None:
            self._usual = _summary(found)
        if self._settled and self._steps % _GLANCE_EVERY:
            return False
        frame = held(frame)._replace(tick=self._steps)
        if self._scene_changes(frame, found):
            self._settled, self._due, self._wait = False, self._steps, 1
            self._recent.clear()
            self._bursts.clear()
        if self._settled:
            return False
        self._recent.append(frame)
        if self._steps < self._due:
            return False
        self._wait = min(2 * self._wait, _LONGEST_WAIT)
        self._due, self._usual, before = self._steps + self._wait, None, self.chosen
        if len(self._recent) == LENGTH:
            self._bursts.appendleft(list(self._recent))
        verdict = self._judged(list(self._bursts) or [list(self._recent)])
        # One frame may be a flash, and so never overturns a choice that was well founded.
        if verdict.candidate and (self._bursts or not self.verdict.strong):
            self._take(verdict)
            self._settled = verdict.strong
        return self.chosen != before

    def _scene_changes(self, frame: Frame, found: Columns) -> bool:
        detail, ratio = detail_in(frame), _OTHER_DETAIL if self.verdict.candidate else LIVELIER
        others = (np.abs(_summary(found) - self._usual) > np.log(_OTHER_PARTICLES)).any()
        if self._detail / ratio <= detail <= self._detail * ratio and not others:
            return False
        self._detail = detail
        return True

    def _is_refused(self, burst: Burst) -> bool:
        """Whether the settings rule such frames out, by a limit or a region for example."""
        pixels, _, name = burst[0][:3]
        try:
            View(self._settings, pixels, name).frame(pixels, name)
        except InputError:
            return True
        return False

    def _judged(self, bursts: Sequence[Burst], near: Entrance | None = None) -> Verdict:
        for first in range(len(bursts)):
            try:
                return judged(
                    self._settings, self._pictures, bursts[first:], near, self.verdict.candidate
                )
            except InputError:  # the run will come to it, and name it
                continue
        return Verdict()

    def _take(self, verdict: Verdict) -> None:
        said, self.verdict = self.verdict.notes(), verdict
        self.chosen, self.doubts = verdict.settings(), verdict.doubts
        for note in verdict.notes():
            if note not in said:
                log.info("%s", note)


def _summary(found: Columns) -> np.ndarray:
    """The logarithms of their number and of their contrast."""
    contrast = found.get("contrast", ())
    return np.log([len(contrast) + 5, np.median(contrast) if len(contrast) else np.nan])
