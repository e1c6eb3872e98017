"""A run of frames, as one worker searches it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

from ...backend import pick_backend
from ...config import Settings
from ...detection.detections import Detections
from ...detection.stage import DetectionStage, Stage
from ...io.recordings.frames import Excerpt, Frame, Mark
from ...support.resumable import State
from .checksums import with_checksums


def first_needed(stage: Stage, start: int, count: int) -> int:
    """The first frame to read for the detections from `start`, in at least `count` frames."""
    return max(min(start, count - 1 - stage.ahead) - max(stage.behind, 1), 0)


@dataclass
class Worked:
    seam: Mark | None
    """The frame before the run, which must be the last one of the run before."""
    detections: list[Detections]
    read: int


@dataclass
class Run:
    settings: Settings
    pictures: dict[str, Any]
    learned: State
    excerpt: Excerpt
    first: int
    start: int
    stop: int
    end: int
    """It reads from `first` up to `end`, and searches from `start` up to `stop`."""

    def __call__(self) -> Worked:
        stage = DetectionStage(
            self.settings, pick_backend(self.settings.run.backend), self.pictures
        )
        worked = Worked(None, [], 0)

        def counted(frames: Iterator[Frame]) -> Iterator[Frame]:
            for worked.read, frame in enumerate(frames, 1):
                if self.first + worked.read == self.start:
                    worked.seam = frame.mark
                yield frame

        frames = counted(with_checksums(islice(self.excerpt(), self.end - self.first)))
        stage.prepare(opening := next(frames))
        stage.restore(self.learned)
        found = stage.search(chain([opening], frames), self.first, self.start)
        worked.detections = [
            replace(each, image=None) for each in islice(found, self.stop - self.start)
        ]
        for _ in frames:  # past the end of the recording, to see that it does end there
            pass
        return worked
