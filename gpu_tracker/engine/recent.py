"""The last frames' detections with their ids, from which any linker can pick up the open tracks."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ..detection.detections import Detections
from ..linking.base import Linked
from ..support.resumable import State, Stored
from ..support.rows import Columns

_FRAMES, _FEWEST_FRAMES = 32, 3  # beyond the longest gap
_ROWS = 200_000  # past which the fewest frames will do


class RecentRows(Stored):
    def __init__(self, max_gap: int, frames: Iterable[Linked] = ()) -> None:
        self._max_gap, self._size = max_gap, 0
        self._frames: deque[tuple[int, float, Columns]] = deque()
        for linked in frames:
            self.add(linked)

    def add(self, linked: Linked) -> None:
        seen, rows = linked.seen, linked.seen.columns | {"particle": linked.links.particle}
        if linked.links.shared:
            particle, detection, places = linked.placed()
            rows = {name: column.take(detection) for name, column in rows.items()}
            rows |= {"particle": particle, "x": places[:, 0], "y": places[:, 1]}
        self._frames.append((seen.frame, seen.time, rows))
        self._size += len(rows["x"])
        while len(self._frames) - self._max_gap > (
            _FEWEST_FRAMES if self._size > _ROWS else _FRAMES
        ):
            self._size -= len(self._frames.popleft()[2]["x"])

    def __iter__(self) -> Iterator[Detections]:
        for frame, time, rows in self._frames:
            yield Detections(rows, frame, time)

    def stored(self) -> State:
        if not self._frames:
            return {}
        frames, times, parts = zip(*self._frames, strict=True)
        counts = [len(rows["x"]) for rows in parts]
        # Rows from an earlier release's checkpoint may have fewer columns.
        names = [name for name in parts[0] if name in parts[-1]]
        columns = {name: np.concatenate([rows[name] for rows in parts]) for name in names}
        return {"frame": np.repeat(frames, counts), "time": np.repeat(times, counts)} | columns

    def reopen(self, stored: State) -> None:
        columns = dict(stored)
        frames, times = columns.pop("frame", ()), columns.pop("time", ())
        self._size, cuts = len(frames), np.flatnonzero(np.diff(frames)) + 1
        for rows in np.split(np.arange(len(frames)), cuts) if len(frames) else ():
            part = {name: column.take(rows) for name, column in columns.items()}
            self._frames.append((int(frames[rows[0]]), float(times[rows[0]]), part))
