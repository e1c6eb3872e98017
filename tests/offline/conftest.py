import pytest

from gpu_tracker.offline.segments.joining import Segments


class Cuts(list):
    """The frames done after each segment that was handed out."""

    def __init__(self):
        self.actions = {}
        """What to call after so many segments."""


@pytest.fixture
def cuts(monkeypatch):
    seen, taken = Cuts(), Segments._taken

    def noted(self, *arguments):
        portion = taken(self, *arguments)
        seen.append(self._job.feed.done)
        seen.actions.pop(len(seen), lambda: None)()
        return portion

    monkeypatch.setattr(Segments, "_taken", noted)
    return seen
