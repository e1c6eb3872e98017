"""A live run's commands, with their times and features, in a CSV file that grows as it goes.

Parquet cannot be read before it is whole. Such a log has that file beside it until the end.
"""

import tempfile
import threading
from collections import deque
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...columns import LOGGED
from ...errors import InputError
from ...io.tables.csv_lines import header_of, lines_of
from ...io.tables.writing import as_arrow, write_parts
from ...sorting.decisions import COMMAND
from ...support.rows import Columns
from .growing_file import GrowingFile

_NAMES, _FEATURES = list(COMMAND.names or ()), [column.name for column in LOGGED[1:]]
_RECORD = np.dtype(
    [
        *((name, np.int32 if name == "label" else COMMAND[name]) for name in _NAMES),
        ("time", "datetime64[us]"),
        *((name, float) for name in _FEATURES),
    ]
)
_EVERY, _READ = 0.5, 65536  # seconds between two writes, and rows that are read at once


class CommandLog:
    def __init__(self, path: Path) -> None:
        self.path, self._labels, self.lost = path, dict[Any, int](), 0
        self._waiting: deque[bytes] = deque()
        self._is_csv = path.suffix.lower() == ".csv"
        self.file = GrowingFile(path if self._is_csv else _free_name(path))
        self._records = None if self._is_csv else tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115  # until `close`
        self._lines(np.zeros(1, _RECORD))  # which loads its code before the first frame
        self._begun, self._done = False, threading.Event()
        self._writer = threading.Thread(target=self._keep_up, name="gpu-tracker-log", daemon=True)
        self._writer.start()

    def begin(self) -> None:
        """At the first frame. A run that fails before it leaves an earlier log alone."""
        self._begun = True

    def add(self, commands: np.ndarray, particles: Columns, clock: float) -> None:
        """It never waits for the disk. `clock` is the exposure's `time.time()`."""
        records, labels = np.empty(len(commands), _RECORD), self._labels
        commands["label"] = [labels.setdefault(each, len(labels)) for each in commands["label"]]
        records[_NAMES], records["time"] = commands, round(clock * 1e6)
        for name in _FEATURES:
            records[name] = particles[name]
        self._waiting.append(records.tobytes())

    def close(self) -> None:
        self._done.set()
        self._writer.join()
        self._write()
        self.file.close()
        if self._records:
            with self._records:
                if self._begun and not self.file.fault:
                    write_parts([next(self._parts()).schema], self._parts(), self.path)
                    self.file.path.unlink()
        if self.file.fault:
            raise InputError(
                f"cannot write {self.path}: {self.file.fault}. {self.file.path} has all but "
                f"{self.lost:,} of the commands."
            )

    def _keep_up(self) -> None:
        while not self._done.wait(_EVERY):
            self._write()

    def _write(self) -> None:
        data = b"".join(self._waiting.popleft() for _ in range(len(self._waiting)))
        records = np.frombuffer(data, _RECORD)
        header = b"" if self.file.size else header_of(list(_RECORD.names or ()))
        if self._begun and not self.file.add(header + self._lines(records)):
            self.lost += len(records)
        try:
            if self._records and not self.file.fault:
                self._records.write(data)
                self._records.flush()
        except OSError as error:
            self.file.fault = error.strerror or str(error)

    def _lines(self, records: np.ndarray) -> bytes:
        columns = {name: records[name] for name in _RECORD.names or ()}
        columns["label"] = np.array([*map(str, list(self._labels)), ""])[records["label"]]
        columns["time"] = np.datetime_as_string(records["time"], timezone="UTC")
        table = pa.table({name: pa.array(each, from_pandas=True) for name, each in columns.items()})
        return b"".join(lines_of([table]))

    def _parts(self) -> Iterator[Any]:
        assert self._records
        self._records.seek(0)
        labels = np.array(list(self._labels) or [""])
        while True:
            records = np.frombuffer(self._records.read(_READ * _RECORD.itemsize), _RECORD)
            rows = pd.DataFrame(records).assign(label=labels[records["label"]])
            yield as_arrow(rows.assign(time=rows["time"].dt.tz_localize("UTC")))
            if len(records) < _READ:
                return


def _free_name(path: Path) -> Path:
    """One that exists is all that is left of a run that was killed."""
    names = (path.with_suffix(f".partial{number or ''}.csv") for number in count())
    return next(name for name in names if not name.exists())
