"""Numba's cache of machine code, made safe against damage and a full disk.

Numba trusts its files: a cut one raises in every later run, and one with a block of zeros is run.
Here each entry carries a checksum, and one that fails it is compiled again and replaced. Numba
also watches only a function's own file, though constants and helpers of other files are compiled
into it, so that an updated checkout would run old code.
"""

import pickle
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any


@cache
def _checksum(folder: Path) -> int:
    files = sorted([*folder.glob("*.py"), *folder.glob("[!_]*/*.py")])
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def _sources_of(function: Any) -> list[Path]:
    """The shared folders, and the top one that holds the function."""
    here, depth = Path(__file__).parent, function.__module__.count(".")
    own = Path(function.__code__.co_filename).parents[: max(depth - 1, 0)]
    return [here.with_name("specs"), here, *own[-1:]]


class _CheckedFiles:
    """In place of the index and data files of one function."""

    def __init__(self, files: Any, folders: list[Path]) -> None:
        self._files, self._source = files, (files._source_stamp, *map(_checksum, folders))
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
    cache, folders = dispatcher._cache, _sources_of(dispatcher.py_func)
    cache._cache_file, save = _CheckedFiles(cache._cache_file, folders), cache.save_overload

    def save_overload(*arguments: Any, **named: Any) -> None:
        with suppress(OSError):  # the next run compiles again
            save(*arguments, **named)

    cache.save_overload = save_overload
