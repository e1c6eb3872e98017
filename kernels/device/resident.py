"""A search that stays on the device: a fixed run of launches a frame, and one wait a batch.

Its lists have fixed capacities. A frame reports how much of each it needed, and after an overflow
they grow and its batch is searched again. They shrink once they have long been far too large.
Of the rows, only about as many come down as the last batch had.
"""

import operator
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_tracker.specs.device import BATCH, REPORTED

from .launcher import Kernel, Replay, kind_of
from .memory import current_stream, download, empty, pinned, traffic, wait_for

_ROOMY, _PATIENCE = 3, 16  # times the need, and batches in a row, at which a list shrinks
HEADER = 2 * REPORTED  # counts, and then levels
_report = Kernel("device/report.cu", "report")
Found = tuple[np.ndarray, list[float]]
"""A frame's records, and its first few levels."""


class Resident:
    def __init__(self, record: np.dtype, **capacities: int) -> None:
        """The first capacity is that of the records. Those with an `order` are sorted by it."""
        self.record, self.columns = record, record.itemsize // 8
        self.capacity, self.repeatable = capacities, True
        self._replays: dict[tuple[Any, ...], Replay] = {}
        self._open: _Batch | None = None
        self._spare: list[_Batch] = []
        self._least, self._needs = capacities, deque[list[float]](maxlen=_PATIENCE)
        self._expected = next(iter(capacities.values()))

    def reserve(self, **capacities: int) -> None:
        """Before the first frame: room that spares a sudden crowd a second search."""
        self._least = self.capacity = self.capacity | {
            name: max(room, self.capacity[name]) for name, room in capacities.items()
        }

    def run(self, rows: Any, *inputs: Any) -> tuple[Any, Any]:
        """Launch one frame's search. Gives int32 counts, in the capacities' order, and levels."""
        raise NotImplementedError

    def submit(self, *inputs: Any) -> Callable[[], Found]:
        if self._open is None or self._open.sent:
            self._open = self._spare.pop() if self._spare else _Batch(self.columns, self.capacity)
            self._open.reset()
        batch, slot = self._open, len(self._open.inputs)
        batch.inputs.append(inputs)
        self._launch(batch, slot)
        if slot == BATCH - 1:
            batch.send(self._width)
        results = batch.results
        return lambda: results[slot] if results else self._collect(batch, results)[slot]

    @property
    def _width(self) -> int:
        return HEADER + self.columns * self._expected

    def _launch(self, batch: "_Batch", slot: int) -> None:
        inputs = *batch.slots[slot], *batch.inputs[slot]
        kinds = tuple([None if each is None else (kind_of(each), each.shape) for each in inputs])
        if replay := self._replays.get(kinds):
            replay(inputs)
        elif self.repeatable:
            self._replays = {kinds: Replay(self._reported, inputs)}
        else:
            self._reported(*inputs)

    def _reported(self, header: Any, rows: Any, *inputs: Any) -> None:
        counts, levels = self.run(rows, *inputs)
        _report(HEADER, counts, len(self.capacity), levels, min(len(levels), REPORTED), header)

    def _collect(self, batch: "_Batch", results: list[Found]) -> list[Found]:
        while True:
            landed = batch.received(self._width)
            needs = landed[:, : len(self.capacity)].max(axis=0).tolist()
            if all(need <= room for need, room in zip(needs, batch.capacity.values(), strict=True)):
                break
            batch = self._grown(batch, needs)
        self._expected = int(1.25 * needs[0]) + 16
        for frame, (_, there) in zip(landed, batch.slots, strict=False):
            size = int(frame[0]) * self.columns
            rows = frame[HEADER:] if HEADER + size <= len(frame) else download(there[:size])
            rows = rows[:size].view(self.record)
            ordered = "order" in (self.record.names or ())
            rows = rows.take(rows["order"].argsort()) if ordered else rows.copy()
            results.append((rows, frame[REPORTED:HEADER].tolist()))
        batch.inputs = []
        if batch.capacity is self.capacity:
            self._spare.append(batch)
            self._shrink(needs)
        return results

    def _shrink(self, needs: list[float]) -> None:
        self._needs.append(needs)
        if len(self._needs) == _PATIENCE:
            most = np.maximum(np.max(self._needs, axis=0), [*self._least.values()]).tolist()
            if any(map(_is_roomy, most, self.capacity.values())):
                self._resize(most, _is_roomy)
            self._needs.clear()

    def _resize(self, needs: list[float], is_wrong: Callable[[float, int], bool]) -> None:
        if self._open and not self._open.sent:
            self._open.send(self._width)
        self.capacity = {
            name: int(1.5 * need) if is_wrong(need, room) else room
            for (name, room), need in zip(self.capacity.items(), needs, strict=True)
        }
        self._replays, self._spare = {}, []
        self._needs.clear()

    def _grown(self, batch: "_Batch", needs: list[float]) -> "_Batch":
        self._resize(needs, operator.gt)
        larger = _Batch(self.columns, self.capacity)
        larger.inputs = batch.inputs
        for slot in range(len(larger.inputs)):
            self._launch(larger, slot)
        return larger


def _is_roomy(need: float, room: int) -> bool:
    return room > _ROOMY * need


class _Batch:
    def __init__(self, columns: int, capacity: dict[str, int]) -> None:
        self.capacity, size = capacity, HEADER + columns * next(iter(capacity.values()))
        self._out = empty((BATCH, size), np.float64)
        self._pinned, self._landing = np.empty(0), np.empty((0, 0))
        self.slots = [(self._out[at][:HEADER], self._out[at][HEADER:]) for at in range(BATCH)]
        self.reset()

    def reset(self) -> None:
        self.inputs: list[tuple[Any, ...]] = []
        self.results: list[Found] = []
        self.sent: Any = None

    def send(self, width: int) -> None:
        count, width, stream = len(self.inputs), min(width, self._out.shape[1]), current_stream()
        if len(self._pinned) < count * width:
            self._pinned = pinned(2 * BATCH * width * 8).view(np.float64)
        self._landing = self._pinned[: count * width].reshape(count, width)
        traffic.update(downloads=count, downloaded=self._landing.nbytes)
        for slot, landing in enumerate(self._landing):
            self._out[slot][:width].get(out=landing, blocking=False)
        self.sent = stream.record()

    def received(self, width: int) -> np.ndarray:
        if not self.sent:
            self.send(width)
        wait_for(self.sent)
        return self._landing
