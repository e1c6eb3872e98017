"""What an offline run may change because it has seen later frames."""

from dataclasses import replace
from typing import Any, ClassVar

from ...detection.detections import Detections
from ...linking.hindsight import opening
from ...linking.hindsight.phantoms import phantom_rows
from ...linking.kalman.linker import KalmanLinker
from ...linking.mechanisms import Mechanism
from ...support.resumable import Resumable
from ..sources.feed import Feed


class Hindsight(Resumable):
    KEPT: ClassVar[tuple[str, ...]] = "_frames", "_view"

    def __init__(self, feed: Feed) -> None:
        self._feed, self._engine, settings = feed, feed.engine, feed.engine.settings
        # Appearance would need the pictures again.
        is_possible = settings.link.method == "kalman" and settings.appearance.measure == "none"
        is_needed = feed.engine.setup.learned is None
        self._frames: int | None = 0 if is_possible and is_needed else None
        """Of the opening so far, or None once it is over."""
        self._view: dict[str, Any] = {}

    @property
    def holds_rows(self) -> bool:
        """A table with scores is in memory anyway. Its tracks are judged whole, as a lineage is."""
        is_whole = self._feed.grades is not None or self._engine.settings.link.has_lineage
        return self._frames is not None or is_whole

    def follow(self, found: Detections) -> None:
        """After each frame has been linked."""
        history = self._engine.history
        if len(found) and self._frames is not None:
            self._frames += 1
            self._view = {name: getattr(found, name) for name in ("bounds", "diameter", "outlined")}
            if self._frames >= opening.MOST_FRAMES or len(history) >= opening.MOST_ROWS:
                self._close_opening()

    def skip_opening(self) -> None:
        self._frames = None

    def conclude(self) -> None:
        """At the end of the input."""
        engine, grades = self._engine, self._feed.grades
        self._close_opening()
        if grades is None or not engine.linker or KalmanLinker.WITHOUT == Mechanism.PHANTOMS:
            return
        history, table = engine.history, engine.linker.table
        if len(history):
            rows = history.rows
            false = phantom_rows(rows, grades[rows["row"]], engine.axes, history.released)
            history.dissolve(false, table.next_particle)
            table.next_particle += len(false)

    def _close_opening(self) -> None:
        frames, self._frames = self._frames or 0, None
        if frames >= opening.FEWEST_FRAMES:
            self._engine.relink(lambda found: self._feed.completed(replace(found, **self._view)))
