"""A CSV file that grows by whole parts, and becomes the output without being copied."""

import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.output import written_whole
from .parts import Part


class GrowingCsv:
    def __init__(self, path: Path, blocks: list[list[int]]) -> None:
        self.path, self.blocks = path, blocks
        """The length and the checksum of its header and of each part."""

    def add(self, part: Part) -> None:
        assert part.header is not None
        blocks = [] if self.blocks else [(part.header, zlib.crc32(part.header))]
        blocks.append((part.data, part.checksum))
        try:
            with self.path.open("ab") as file:
                file.writelines(data for data, _ in blocks)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror or error}") from None
        self.blocks += [[len(data), checksum] for data, checksum in blocks]

    def reopen(self) -> bool:
        """Drop what was written after its last block. False if the file is damaged."""
        if not self.blocks:
            self.path.unlink(missing_ok=True)
            return True
        with suppress(OSError), self.path.open("rb+") as file:
            if all(zlib.crc32(file.read(size)) == checksum for size, checksum in self.blocks):
                file.truncate(file.tell())
                return True
        return False

    def write(self, path: Path, rest: Part, is_final: bool, **placing: Any) -> None:
        """Its rows and the `rest`. The keywords are those of `written_whole`."""
        with written_whole(path, **placing) as scratch:
            if not self.blocks:
                scratch.write_bytes(rest.header or b"")
            elif not (is_final and not rest.rows and _linked(self.path, scratch)):
                shutil.copyfile(self.path, scratch)
            with scratch.open("ab") as file:
                file.write(rest.data)


def _linked(source: Path, target: Path) -> bool:
    """Not moved, so that the checkpoint stays whole until the output is in place."""
    try:
        target.unlink()
        os.link(source, target)
    except OSError:  # some file systems have no hard links
        return False
    return True
