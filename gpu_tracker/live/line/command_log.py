"""A live run's commands. They wait on disk as plain records, and become a table at the end."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...io.tables.writing import as_arrow, write_parts
from ...sorting.decisions import COMMAND

_NAMES = COMMAND.names or ()
_RECORD = np.dtype([(name, np.int32 if name == "label" else COMMAND[name]) for name in _NAMES])
_WRITTEN, _READ = 512, 65536  # rows at once


class CommandLog:
    def __init__(self, path: Path) -> None:
        self._path, self._labels = path, dict[Any, int]()
        self._waiting, self._fault = bytearray(), ""
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115  # until `close`
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="gpu-tracker-log")

    def add(self, commands: np.ndarray) -> None:
        """It never waits for the disk."""
        records, labels = np.empty(len(commands), _RECORD), self._labels
        commands["label"] = [labels.setdefault(each, len(labels)) for each in commands["label"]]
        records[:] = commands
        self._waiting += records.tobytes()
        if len(self._waiting) > _WRITTEN * _RECORD.itemsize:
            self._writer.submit(self._write, self._waiting)
            self._waiting = bytearray()

    def close(self) -> None:
        self._writer.shutdown()
        with self._file:
            self._write(self._waiting)
            if self._fault:
                raise InputError(f"cannot write {self._path}: {self._fault}")
            write_parts([next(self._parts()).schema], self._parts(), self._path)

    def _write(self, data: bytearray) -> None:
        try:
            self._file.write(data)
            self._file.flush()
        except OSError as error:  # a full disk must not stop the line
            self._fault = error.strerror or str(error)

    def _parts(self) -> Iterator[Any]:
        self._file.seek(0)
        labels = np.array(list(self._labels) or [""])
        while True:
            records = np.frombuffer(self._file.read(_READ * _RECORD.itemsize), _RECORD)
            yield as_arrow(pd.DataFrame(records).assign(label=labels[records["label"]]))
            if len(records) < _READ:
                return
