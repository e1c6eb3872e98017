"""Once a second, on a thread of its own: the figures, the status file, and each warning once."""

import json
import math
import re
import threading
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from ...errors import collected_notes, warn
from ..sorter import Sorter
from .growing_file import GrowingFile

VERSION = 1
Show = Callable[[dict[str, float]], None]
_SETTLED = 50  # frames, before which the tracks prove nothing


class Supervisor:
    def __init__(
        self,
        sorter: Sorter,
        figures: Callable[[], dict[str, float]],
        faults: Callable[[], list[str]],
        show: Show | None,
        status: Path | None,
    ) -> None:
        self._sorter, self._figures, self._faults, self._show = sorter, figures, faults, show
        self._status = None if status is None else GrowingFile(status, keep=True)
        self._said: set[str] = set()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="gpu-tracker-status", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(1)
        try:
            self._report()
        finally:
            if self._status:
                self._status.close()

    def _watch(self) -> None:
        while not self._done.wait(1):
            self._report()

    def _report(self) -> None:
        figures, status = self._figures(), self._status
        with collected_notes() as notes:
            if figures["frames"] >= _SETTLED:
                self._sorter.check()
        doubts = [note.removeprefix("Warning: ") for note in notes] + self._faults()
        if status and status.fault:
            doubts.append(f"cannot write the status to {status.path}: {status.fault}")
        if status:
            known = {name: each if math.isfinite(each) else None for name, each in figures.items()}
            line: dict[str, object] = {
                "version": VERSION,
                "time": datetime.now(UTC).isoformat(),
                **known,
            }
            line |= {"classes": self._sorter.classes(), "warnings": doubts}
            status.add(f"{json.dumps(line)}\n".encode())
        for doubt in doubts:
            # Its counts change, and the rest of its beginning does not.
            if (kind := re.sub(r"[\d.,%]+", "", doubt)[:60]) not in self._said:
                self._said.add(kind)
                warn(doubt)
        if self._show:
            self._show(figures)
