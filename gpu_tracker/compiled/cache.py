"""Numba's cache of machine code, made safe against damage, a full disk and edits.

Numba trusts its files: a cut one raises in every later run, and one with a block of zeros is run.
Here each entry carries a checksum, and one that fails it is compiled again and replaced. Numba
also watches only a function's own file, though constants and helpers of other files are compiled
into it. Here an entry holds for the sources of all that its module imports.

An entry is first sought among those that `gpu-tracker compile` has made.
"""

import hashlib
import os
import pickle
import re
import sys
import zlib
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba

from .. import precompiled

_IMPORT = re.compile(rb"^from (\S+) import (\([^)]*|.*)", re.MULTILINE)
_FILLED = os.environ.get(precompiled.FILLING)
_READY = _FILLED or precompiled.folder_for(numba.config.CPU_NAME, numba.__version__)


@cache
def _source_of(name: str) -> tuple[int, set[str]]:
    """A module's checksum, and the modules of its own project and of ours that it imports."""
    module, imported = sys.modules[name], set[str]()
    text = Path(module.__file__).read_bytes() if module.__file__ else b""
    for origin, names in _IMPORT.findall(text):
        origin = resolve_name(origin.decode(), module.__package__)
        if origin.partition(".")[0] in (name.partition(".")[0], "gpu_tracker"):
            imported |= {
                origin,
                *(f"{origin}.{each}" for each in re.findall(r"\w+", names.decode())),
            }
    return zlib.crc32(text), imported & sys.modules.keys()


@cache
def _checksum_with_imports(name: str) -> int:
    reached, new = set[str](), {name}
    while new:
        reached |= new
        new = set().union(*(_source_of(each)[1] for each in new)) - reached
    return zlib.crc32(repr([_source_of(each)[0] for each in sorted(reached)]).encode())


class _CheckedFiles:
    """In place of the index and data files of one function."""

    def __init__(self, files: Any, function: Any) -> None:
        self._files, self._source = files, _checksum_with_imports(function.__module__)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._dumps = import_module("numba.core.serialize").dumps

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load(self, key: Any) -> Any:
        if _FILLED:
            # Of the processes that fill a folder, one compiles an entry and the others wait.
            self._claim = import_module("filelock").FileLock(f"{self._path_of(key)}.lock")
            self._claim.acquire()
        with suppress(Exception):  # a damaged pickle fails in any way
            if _READY and (entry := self._checked(key, *self._read(self._path_of(key)))):
                self._release()
                return entry
        with suppress(Exception):
            return None if _FILLED else self._checked(key, *self._files.load(key))
        return None

    def save(self, key: Any, entry: Any) -> None:
        data = self._dumps((self._source, key, entry))
        if _FILLED:
            scratch = Path(_FILLED, f"{os.getpid()}.new")
            scratch.write_bytes(zlib.crc32(data).to_bytes(4) + data)
            scratch.replace(self._path_of(key))
            return self._release()
        try:
            self._files.save(key, (zlib.crc32(data), data))
        except OSError:
            raise
        except Exception:  # the index is damaged
            self._files.flush()
            self._files.save(key, (zlib.crc32(data), data))

    def _release(self) -> None:
        if _FILLED:
            self._claim.release()

    def _checked(self, key: Any, checksum: int, data: bytes) -> Any:
        """Numba's index is written first, so it may point to an older entry or to another's."""
        *owner, entry = pickle.loads(data) if zlib.crc32(data) == checksum else (None,)
        return entry if owner == [self._source, key] else None

    def _path_of(self, key: Any) -> Path:
        digest = hashlib.sha256(f"{self._name}{key!r}".encode()).hexdigest()
        return Path(_READY or "", f"{digest[:24]}{precompiled.SUFFIX}")

    @staticmethod
    def _read(path: Path) -> tuple[int, bytes]:
        with path.open("rb") as file:
            if _FILLED:  # which marks it as used
                path.touch()
            return int.from_bytes(file.read(4)), file.read()


def check_cache(dispatcher: Any) -> None:
    cache = dispatcher._cache
    cache._cache_file = _CheckedFiles(cache._cache_file, dispatcher.py_func)
    save = cache.save_overload

    def save_overload(*arguments: Any, **named: Any) -> None:
        with suppress(*() if _FILLED else (OSError,)):  # the next run compiles again
            save(*arguments, **named)

    cache.save_overload = save_overload
