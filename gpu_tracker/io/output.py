"""Outputs appear whole or not at all, and never over an input."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

_ACCESS_LIST = "system.posix_acl_access"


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
def written_whole(
    path: Path, folder: Path | None = None, like: Path | None = None
) -> Iterator[Path]:
    """A scratch path, beside `path` or in `folder`, that takes its place if the block succeeds.

    It gets the permissions of the file that it replaces, or else those of `like`.
    """
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"the output {path} is not a regular file")
    scratch = (folder or target.parent) / f".{secrets.token_hex(6)}{path.suffix}"
    model = next((each for each in (target, like) if each and each.exists()), None)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            scratch.touch(0o600 if model else 0o666)
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            if model:
                _copy_permissions(model, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _copy_permissions(model: Path, path: Path) -> None:
    """As far as the system allows, and never more than the model gives."""
    with suppress(OSError):
        facts = model.stat()
        with suppress(OSError, AttributeError):
            os.chown(path, facts.st_uid if os.geteuid() == 0 else -1, facts.st_gid)
        if path.stat().st_gid != facts.st_gid:  # another group must not gain this one's rights
            return path.chmod(stat.S_IMODE(facts.st_mode) & ~stat.S_IRWXG)
        path.chmod(stat.S_IMODE(facts.st_mode))
        with suppress(AttributeError):
            os.setxattr(path, _ACCESS_LIST, os.getxattr(model, _ACCESS_LIST))
