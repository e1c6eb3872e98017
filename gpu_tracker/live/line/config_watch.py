"""A running sorter takes the changes in its config file."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...config import Settings
from ...config.loading import differences
from ...errors import InputError, log, warn
from ...sorting.rules import can_change
from ..sorter import Sorter

_SAVED = 0.1  # seconds in which an editor has finished writing


class ConfigWatch:
    def __init__(self, path: Path, load: Callable[[], Settings]) -> None:
        """`load` reads the file, under the options that were given beside it."""
        self._path, self._load = path, load
        self._text, self._settings = self._read(), load()

    def poll(self, sorter: Sorter) -> None:
        if (text := self._read()) == self._text:
            return
        time.sleep(_SAVED)
        if text != self._read():
            return
        self._text = text
        try:
            settings = self._load()
            changed = differences(settings, self._settings)
            taken = {name: settings.value(name) for name in changed if can_change(name)}
            sorter.update(taken)
        except InputError as error:
            warn(f"{self._path} has changed, but the old settings stay: {error}")
            return
        self._settings = settings
        if taken:
            log.info("Took %s from %s.", ", ".join(taken), self._path)
        if rest := [name for name in changed if name not in taken]:
            warn(f"{', '.join(rest)} in {self._path} will hold only from the next start")

    def _read(self) -> bytes | None:
        with suppress(OSError):  # some editors remove the file for a moment
            return self._path.read_bytes()
        return None
