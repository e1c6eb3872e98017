"""Numba's cache of machine code, made safe against damage and a full disk.

Numba trusts its files: a cut one raises in every later run, and one with a block of zeros is run.
Here each entry carries a checksum, and one that fails it is compiled again and replaced. Numba
also watches only a function's own file, though the constants of `specs` are compiled into it.
"""

import pickle
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


@cache
def _specs_checksum() -> int:
    files = sorted((Path(__file__).parents[1] / "specs").glob("*.py"))
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class _CheckedFiles:
    """In place of the index and data files of one function."""

    def __init__(self, files: Any) -> None:
        self._files, self._source = files, (files._source_stamp, _specs_checksum())
        self._dumps = import_module("numba.core.serialize").dumps

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged pickle fails in any way
            checksum, data = self._files.load(key)
            if zlib.crc32(data) == checksum:
                # The index is written first, so it may point to an older entry or to another's.
                *owner, entry = pickle.loads(data)
                return entry if owner == [self._source, key] else None
        return None

    def save(self, key: Any, entry: Any) -> None:
        data = self._dumps((self._source, key, entry))
        try:
            self._files.save(key, (zlib.crc32(data), data))
        except OSError:
            raise
        except Exception:  # the index is damaged
            self._files.flush()
            self._files.save(key, (zlib.crc32(data), data))


def check_cache(dispatcher: Any) -> None:
    cache = dispatcher._cache
    cache._cache_file, save = _CheckedFiles(cache._cache_file), cache.save_overload

    def save_overload(*arguments: Any, **named: Any) -> None:
        with suppress(OSError):  # the next run compiles again
            save(*arguments, **named)

    cache.save_overload = save_overload
