"""A recording of one segment as a task. The worker returns its files, and writes no output."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...config.schema import PATHS
from ...errors import collected_notes
from .saved_settings import settings_beside
from .task import Done, Task


class OnWorker:
    def __init__(self, task: Task) -> None:
        self._keywords = {name: _absolute(value) for name, value in task.keywords.items()}
        self._kind, self._source, self._name = task.kind, _absolute(task.source), task.output.name

    def __call__(self) -> tuple[Done, list[str], list[bytes]]:
        """Also its notes, and the bytes of its table and of its settings."""
        with TemporaryDirectory() as folder, collected_notes() as notes:
            task = Task(self._kind, self._keywords, self._source, Path(folder, self._name))
            done = task.run(task.job())
            return (
                done,
                notes,
                [task.output.read_bytes(), settings_beside(task.output).read_bytes()],
            )


def _absolute(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            name: os.path.abspath(os.path.expanduser(each))
            if name in PATHS and each != "auto"
            else each
            for name, each in value.items()
        }
    if isinstance(value, list):
        return list(map(_absolute, value))
    return value.expanduser().absolute() if isinstance(value, Path) else value
