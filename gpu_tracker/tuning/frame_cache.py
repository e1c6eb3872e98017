"""A recording's frames by their number."""

import threading
from collections import OrderedDict
from itertools import islice
from pathlib import Path

from ..config import Settings
from ..errors import InputError
from ..io.open_recording import open_recording
from ..io.recordings.frames import Frame
from ..io.recordings.stacks import Reading
from ..survey.bursts import SHARES, bursts_among, bursts_at, held, readable, seeker_for

_KEPT_BYTES, _AHEAD = 512 << 20, 12  # of the frames last seen; and frames that are read at once


class FrameCache:
    """One that can only be read from its beginning ends where its frames fill the memory."""

    def __init__(self, source: Path, settings: Settings) -> None:
        recording = open_recording(source, Reading.of(settings))
        self.files, self.near, self._index = (
            recording.files,
            seeker_for(recording),
            recording.index(),
        )
        first = held(next(recording.frames))
        self._most = max(_KEPT_BYTES // first.pixels.nbytes, 2 * _AHEAD)
        self._frames, self._lock = OrderedDict({0: first}), threading.Lock()
        if self._index is None:
            self._frames.update(
                enumerate(map(held, readable(lambda: recording.frames, self._most - 1)), 1)
            )
        self.count = self._index.count if self._index else len(self._frames)
        self.bursts = (
            bursts_at(self.near, SHARES) if self.near else bursts_among([*self._frames.values()])
        )

    def frame(self, number: int) -> Frame:
        if not 0 <= number < self.count:
            raise InputError(f"there is no frame {number}: they are 0 to {self.count - 1}")
        with self._lock:
            if number not in self._frames and self._index:
                stop = min(number + _AHEAD, self.count)
                frames = self._index.excerpt(number, stop)
                self._frames[number] = held(next(run := frames()))
                later = readable(lambda: islice(run, stop - number - 1), None)
                self._frames.update(enumerate(map(held, later), number + 1))
            self._frames.move_to_end(number)
            while len(self._frames) > self._most:
                self._frames.popitem(last=False)
            return self._frames[number]
