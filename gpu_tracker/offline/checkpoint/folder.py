"""The folder beside an unfinished output: the rows that are final, and the state to go on from.

Parts are only ever added, and the state, which lists them, is replaced in one step. So whenever the
process dies, the folder holds a state and all of that state's parts.
"""

import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
from filelock import FileLock, Timeout

from ...errors import InputError
from ...io.output import written_whole
from ...io.tables.writing import write_parts
from ...support import interrupts
from ...support.resumable import State
from .archive import read_state, unpacked, write_state
from .growing_csv import GrowingCsv
from .migration import from_version_1
from .parts import Part

FORMAT_VERSION = 3
_OURS = re.compile(r"state\.npz|part-\d+\.(arrow|csv)|\.[0-9a-f]{12}\.\w+")


class Checkpoint:
    def __init__(self, output: Path) -> None:
        self._output = target = output.resolve()
        self.folder = target.with_name(f"{target.name}.checkpoint")
        self._state, self._lock_file = self.folder / "state.npz", self.folder / "lock"
        self._checksums: list[int] = []
        self._csv = GrowingCsv(self.folder / "part-0.csv", [])
        # The system lets go of it when the process dies.
        self._lock = FileLock(self._lock_file, timeout=0, thread_local=False)

    def exists(self) -> bool:
        return self._state.is_file()

    def settings(self) -> dict[str, Any] | None:
        """Those that it was made with, if it can be read. Loading will name any damage."""
        with suppress(Exception):
            return dict(read_state(self._state)["settings"])
        return None

    def __enter__(self) -> "Checkpoint":
        try:
            # It holds the rows of the output, which may be private.
            private = self._output.exists() and not self._output.stat().st_mode & stat.S_IROTH
            self.folder.mkdir(0o700 if private else 0o777, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot write {self.folder}: {error.strerror}") from None
        with suppress(OSError, NotImplementedError):  # without locks, runs are not kept apart
            try:
                self._lock.acquire()
            except Timeout:
                raise InputError(f"another run is writing to {self.folder}") from None
        return self

    def __exit__(self, *_: Any) -> None:
        self._lock.release()
        if not self.exists():
            with suppress(OSError):  # anything else in it is not ours
                self.clear()
                self._lock_file.unlink(missing_ok=True)
                self.folder.rmdir()

    def load(self) -> State:
        try:
            state = read_state(self._state)
            version = state["version"]
            state = from_version_1(state) if version == 1 else state
        except Exception as error:  # a damaged archive fails in many ways
            raise self.refusal(f"is damaged ({error})") from None
        if version not in (1, 2, FORMAT_VERSION):
            raise InputError(
                f"the checkpoint {self.folder} has format version {version!r}, and this release "
                f"reads up to {FORMAT_VERSION}. Upgrade gpu-tracker."
            )
        self._checksums, self._csv.blocks = state["parts"], state.get("csv", [])
        if not self._csv.reopen():
            raise self.refusal(f"has a damaged file, {self._csv.path.name}")
        if not all(self._part(number).is_file() for number in range(len(self._checksums))):
            raise self.refusal("has lost some of its files")
        for _ in self._checked_parts():  # now, and not after all the work
            pass
        return state

    def save(self, state: State) -> None:
        parts = {"parts": self._checksums, "csv": self._csv.blocks}
        with written_whole(self._state) as scratch:
            write_state({**state, "version": FORMAT_VERSION, **parts}, scratch)

    def add(self, part: Part) -> None:
        if part.rows and part.header is not None:
            self._csv.add(part)
        elif part.rows:
            with written_whole(self._part(len(self._checksums))) as scratch:
                scratch.write_bytes(part.data)
            self._checksums.append(part.checksum)

    def write(self, path: Path, rest: Part) -> None:
        """All its rows and then the `rest`, which has the columns even if it has no row."""
        placing: dict[str, Any] = {"folder": self.folder, "like": self._output}
        if rest.header is not None:
            return self._csv.write(path, rest, path.resolve() == self._output, **placing)
        tables = [unpacked(rest.data)] if rest.rows or self.is_empty else []
        schemas = chain(self._schemas(), (table.schema for table in tables))
        parts = interrupts.checked(chain(map(unpacked, self._checked_parts()), tables))
        write_parts(schemas, parts, path, **placing)

    @property
    def is_empty(self) -> bool:
        return not (self._checksums or self._csv.blocks)

    def _schemas(self) -> Iterator[pa.Schema]:
        for number in range(len(self._checksums)):
            try:
                with self._part(number).open("rb") as file:
                    yield pa.ipc.open_file(file).schema
            except pa.ArrowInvalid:
                raise self.refusal(f"has a damaged file, {self._part(number).name}") from None

    def _checked_parts(self) -> Iterator[bytes]:
        for number, checksum in enumerate(self._checksums):
            data = self._part(number).read_bytes()
            if zlib.crc32(data) != checksum:
                raise self.refusal(f"has a damaged file, {self._part(number).name}")
            yield data

    def clear(self) -> None:
        self._checksums, self._csv.blocks = [], []
        self._state.unlink(missing_ok=True)
        for path in self.folder.iterdir():
            if _OURS.fullmatch(path.name):
                path.unlink()

    def refusal(self, reason: str) -> InputError:
        return InputError(
            f"the checkpoint {self.folder} {reason}. Without --resume the run starts afresh."
        )

    def _part(self, number: int) -> Path:
        return self.folder / f"part-{number:06}.arrow"
