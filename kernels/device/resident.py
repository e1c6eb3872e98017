"""A search that stays on the device: a fixed run of launches a frame, and one download a batch.

Its lists have fixed capacities. A frame reports how much of each it needed, and after an overflow
they grow and its batch is searched again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpu_tracker.specs.device import REPORTED

from .launcher import Kernel, Replay
from .memory import current_stream, empty, pinned, traffic, wait_for

BATCH = 4  # frames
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
            batch.send()
        results = batch.results
        return lambda: results[slot] if results else self._collect(batch, results)[slot]

    def _launch(self, batch: "_Batch", slot: int) -> None:
        inputs = *batch.slots[slot], *batch.inputs[slot]
        kinds = tuple([None if each is None else (each.dtype, each.shape) for each in inputs])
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
            landed = batch.received()
            needs = landed[:, : len(self.capacity)].max(axis=0).tolist()
            if all(need <= room for need, room in zip(needs, batch.capacity.values(), strict=True)):
                break
            batch = self._grown(batch, needs)
        for frame in landed:
            rows = frame[HEADER : HEADER + int(frame[0]) * self.columns].view(self.record)
            ordered = "order" in (self.record.names or ())
            rows = rows.take(rows["order"].argsort()) if ordered else rows.copy()
            results.append((rows, frame[REPORTED:HEADER].tolist()))
        batch.inputs = []
        if batch.capacity is self.capacity:
            self._spare.append(batch)
        return results

    def _grown(self, batch: "_Batch", needs: list[float]) -> "_Batch":
        if self._open and not self._open.sent:
            self._open.send()
        self.capacity = {
            name: room if need <= room else int(1.5 * need)
            for (name, room), need in zip(self.capacity.items(), needs, strict=True)
        }
        self._replays, self._spare, larger = {}, [], _Batch(self.columns, self.capacity)
        larger.inputs = batch.inputs
        for slot in range(len(larger.inputs)):
            self._launch(larger, slot)
        return larger


class _Batch:
    def __init__(self, columns: int, capacity: dict[str, int]) -> None:
        self.capacity, size = capacity, HEADER + columns * next(iter(capacity.values()))
        self._out = empty((BATCH, size), np.float64)
        self._landing = pinned(self._out.nbytes).view(np.float64).reshape(BATCH, size)
        self.slots = [(self._out[at][:HEADER], self._out[at][HEADER:]) for at in range(BATCH)]
        self.reset()

    def reset(self) -> None:
        self.inputs: list[tuple[Any, ...]] = []
        self.results: list[Found] = []
        self.sent: Any = None

    def send(self) -> None:
        landing, stream = self._landing[: len(self.inputs)], current_stream()
        traffic["downloads"] += 1
        traffic["downloaded"] += landing.nbytes
        self._out[: len(landing)].get(out=landing, blocking=False)
        self.sent = stream.record()

    def received(self) -> np.ndarray:
        if not self.sent:
            self.send()
        wait_for(self.sent)
        return self._landing[: len(self.inputs)]
