"""A file that others read while it grows, and that only ever holds whole lines."""

import os
from contextlib import suppress
from pathlib import Path

from ...errors import InputError


class GrowingFile:
    def __init__(self, path: Path, keep: bool = False) -> None:
        """Unless it is told to `keep` what the file has, that goes at the first `add`."""
        self.path, self.fault, self._is_new = path, "", not path.exists()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
        self.size = os.fstat(self._file.fileno()).st_size if keep else 0

    def add(self, lines: bytes) -> bool:
        """Whether it worked. A full disk must not stop the line, so `fault` only says why not."""
        try:
            if not self.size:
                self._cut()
            rest = memoryview(lines)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.fault = error.strerror or str(error)
            self._cut()
            return False
        self.size += len(lines)
        return True

    def close(self) -> None:
        self._file.close()
        if self._is_new and not self.size:
            self.path.unlink(missing_ok=True)

    def _cut(self) -> None:
        with suppress(OSError):  # a pipe or a device has no size
            self._file.truncate(self.size)
