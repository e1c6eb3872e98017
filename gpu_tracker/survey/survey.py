"""When to choose a detector: once for a recording, and live until the choice is certain."""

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
    Seeker,
    active_bursts,
    bursts_at,
    detail_in,
    held,
    readable,
)
from .candidates import DIAMETER, POLARITY, can_be_surveyed, given_in, is_decided
from .sample import layers_over
from .selection import Selection, judged

_LONGEST_WAIT, _CHECK_EVERY = 256, 8  # frames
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
        self.selection = Selection()
        self._recent: deque[Frame] = deque(maxlen=LENGTH)
        self._bursts: deque[Burst] = deque(maxlen=len(SHARES))
        self._detail, self._steps, self._due, self._wait = 0.0, 0, 0, 1
        self._settled = False
        self._usual: np.ndarray | None = None
        """The summary of the first frame after the last judgement."""

    def look_through(self, near: Seeker) -> None:
        """A recording that can be entered anywhere."""
        bursts = bursts_at(near, SHARES)
        if bursts and all(map(self._is_refused, bursts)):
            return None  # the run will name the cause at its first frame
        selection = self._judged(bursts, near)
        if self.captions_alone:
            return self._take(selection)
        details = [detail_in(burst[-1]) for burst in bursts if not selection.strong] or [0.0]
        if selection.candidate is None:  # particles may be rare, and must not be missed
            with collected_notes():  # the run itself reports this
                for burst in active_bursts(readable(lambda: near(0), None), min(details)):
                    if (selection := self._judged([burst], near)).candidate:
                        break
        elif not selection.strong and (more := bursts_at(near, MORE_SHARES)):
            liveliest = max(more, key=lambda burst: detail_in(burst[-1]))
            if detail_in(liveliest[-1]) > LIVELIER * max(details):
                selection = self._judged([liveliest, *bursts[:2]], near)
        self._take(selection)

    def background(self, settings: Settings, near: Seeker) -> np.ndarray | None:
        """The quantile that the run's settings ask for, unless no frame can be searched."""
        if self.selection.background is not None:
            return self.selection.background
        with collected_notes(), suppress(InputError):  # the run itself reports this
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
        if self._settled and self._steps % _CHECK_EVERY:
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
        selection = self._judged(list(self._bursts) or [list(self._recent)])
        # One frame may be a flash, and so never overturns a choice that was well founded.
        if selection.candidate and (self._bursts or not self.selection.strong):
            self._take(selection)
            self._settled = selection.strong
        return self.chosen != before

    def _scene_changes(self, frame: Frame, found: Columns) -> bool:
        detail, ratio = detail_in(frame), _OTHER_DETAIL if self.selection.candidate else LIVELIER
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

    def _judged(self, bursts: Sequence[Burst], near: Seeker | None = None) -> Selection:
        for first in range(len(bursts)):
            try:
                return judged(
                    self._settings, self._pictures, bursts[first:], near, self.selection.candidate
                )
            except InputError:  # the run will come to it, and name it
                continue
        return Selection()

    def _take(self, selection: Selection) -> None:
        said, self.selection = self.selection.notes(), selection
        self.chosen, self.doubts = selection.settings(), selection.doubts
        for note in selection.notes():
            if note not in said:
                log.info("%s", note)


def _summary(found: Columns) -> np.ndarray:
    """The logarithms of their number and of their contrast."""
    contrast = found.get("contrast", ())
    return np.log([len(contrast) + 5, np.median(contrast) if len(contrast) else np.nan])
