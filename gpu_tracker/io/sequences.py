"""Folders and globs of pictures: which files are frames, in what order, and which are missing."""

import glob
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from ..errors import InputError, warn
from .images import IMAGE_SUFFIXES

_DIGITS = re.compile(r"([0-9]+)")


def list_frames(source: Path) -> list[Path]:
    """The frames of a folder or glob, in natural order."""
    found = source.iterdir() if source.is_dir() else map(Path, glob.glob(str(source)))
    try:
        files = [path for path in found if not path.name.startswith(".") and not path.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    pictures = [path for path in files if path.suffix.lower() in IMAGE_SUFFIXES]
    for suffix in ".npy", ".ply":
        pictures = pictures or [path for path in files if path.suffix.lower() == suffix]
    if not pictures:
        if not files and not source.is_dir():
            raise InputError(f"{source} does not exist")
        raise InputError(f"{source} holds no pictures ({', '.join(sorted(IMAGE_SUFFIXES))})")
    return sorted(_without_strays(pictures) if source.is_dir() else pictures, key=_natural)


def frame_ticks(files: list[Path]) -> list[int]:
    """When each file was taken, in frame periods, going by the numbers in the names."""
    numbers = _counter_in(files)
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    if not steps or len(set(steps)) == 1:
        return list(range(len(files)))
    usual = min(steps)
    holes = [index for index, step in enumerate(steps) if step != usual]
    # A few whole steps missing are dropped frames. Anything else is only a way to name files.
    dropped = 4 * len(holes) <= len(steps) and all(
        step % usual == 0 and step <= 100 * usual for step in steps
    )
    warn(
        f"the numbering has {len(holes)} hole(s), the first between {files[holes[0]].name} and "
        f"{files[holes[0] + 1].name}: frames are missing. "
        + ("Prediction uses the real intervals." if dropped else "The rest count as consecutive.")
    )
    if not dropped:
        return list(range(len(files)))
    return [(number - numbers[0]) // usual for number in numbers]


def _natural(path: Path) -> tuple[list[str | int], str]:
    parts = _DIGITS.split(str(path.with_suffix("")).lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def _without_strays(pictures: list[Path]) -> list[Path]:
    """A mask or a plot with no number, among numbered frames, is no frame."""
    strays = {path for path in pictures if not _DIGITS.search(path.stem)}
    if not strays or 2 * len(strays) >= len(pictures):
        return pictures
    warn(f"passed over pictures with no number: {', '.join(sorted(p.name for p in strays)[:5])}")
    return [path for path in pictures if path not in strays]


def _counter_in(files: list[Path]) -> list[int]:
    """The one number that rises from name to name, if there is such a number."""
    fields = [[int(digits) for digits in _DIGITS.findall(path.stem)] for path in files]
    if len(Counter(map(len, fields))) != 1:
        return []
    varying = [column for column in zip(*fields, strict=True) if len(set(column)) > 1]
    if len(varying) != 1 or any(later <= earlier for earlier, later in pairwise(varying[0])):
        return []
    return list(varying[0])
