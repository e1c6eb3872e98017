"""Outputs appear whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def check_output(path: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuse a bad destination before the work, instead of after it."""
    if path.is_dir():
        raise InputError(f"the output {path} is a folder: name a file")
    for given in inputs:
        if given and path.exists() and os.path.exists(given) and path.samefile(given):
            raise InputError(f"the output {path} is also an input: choose another name")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")


@contextmanager
def written_whole(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """A scratch path, beside `path` or in `folder`, that takes its place if the block succeeds."""
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"the output {path} is not a regular file")
    scratch = (folder or target.parent) / f".{secrets.token_hex(6)}{path.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
