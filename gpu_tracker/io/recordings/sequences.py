"""Folders and globs of pictures: which are one series, in what order, and which are missing."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from ...errors import InputError, warn

_NUMBER = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)")
_NOT_TIME = re.compile(
    r"(?:^|[^a-z])(c|ch|chan|channel|w|z|slice|s|p|pos|position|xy|cam|camera|well)[_ ]?$"
)


def list_files(source: Path, kinds: Sequence[Collection[str]]) -> list[Path]:
    """The files of a folder or glob that have the first of these `kinds` of suffixes."""
    try:
        found = list(source.iterdir()) if source.is_dir() else matches(source)
        files = [path for path in found if not path.name.startswith(".") and not path.is_dir()]
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    for suffixes in kinds:
        if pictures := [path for path in files if path.suffix.lower() in suffixes]:
            return sorted(pictures)
    if not files and not source.is_dir():
        raise InputError(f"{source} does not exist")
    raise InputError(f"{source} holds no pictures ({', '.join(sorted(kinds[0]))})")


def matches(pattern: Path) -> list[Path]:
    """Brackets are a folder's own where it has them."""
    return [*map(Path, glob.glob(str(pattern).replace("[", "[[]")) or glob.glob(str(pattern)))]


def one_series(files: list[Path], source: Path) -> list[Path]:
    """In order. A glob is its user's own choice, so what a folder is refused for only warns."""
    groups = defaultdict(list)
    for path in files:
        groups[_NUMBER.sub("#", path.stem.lower())].append(path)
    (name, main), *others = sorted(groups.items(), key=lambda group: -len(group[1]))
    rivals = [own for _, own in others if len(own) > 1 and 2 * len(own) > len(main)]
    if rivals and len(rivals) < 8:
        _two_series(source, main[0], rivals[0][0])
    if rivals or 2 * len(main) <= len(files) or not source.is_dir():
        ordered = _in_order(files)
    else:
        strays = [path for _, own in others for path in own]
        # A writer numbers the parts of a long recording from its second file on.
        bare = [
            path
            for path in strays
            if re.fullmatch(rf"{re.escape(path.stem.lower())}[_ ]?\(?#\)?", name)
        ]
        ordered = _in_order(main)
        if bare and _fields(ordered)[0][-1] in (1, 2):
            ordered, strays = [bare[0], *ordered], [path for path in strays if path != bare[0]]
        if strays:
            kind = (
                "with no number"
                if not any(_NUMBER.search(p.stem) for p in strays)
                else "that are not named as the frames are"
            )
            warn(f"passed over pictures {kind}: {', '.join(sorted(p.name for p in strays)[:5])}")
    _check_fields(ordered, source)
    return ordered


def _two_series(source: Path, one: Path, other: Path) -> None:
    found = f"{source} holds two series, of {one.name} and of {other.name}"
    if source.is_dir():
        raise InputError(f"{found}. Choose one with a quoted glob.")
    warn(f"{found}, and they are read as one")


def _check_fields(files: list[Path], source: Path) -> None:
    """A number that counts channels or positions, or frames that come twice, make two series."""
    fields = _fields(files)
    if not fields:
        return
    seen: dict[Any, Path] = {}
    for path, own in zip(files, fields, strict=True):
        if (
            first := seen.setdefault((path.parent, _NUMBER.sub("#", path.stem), own), path)
        ) != path:
            return _two_series(source, first, path)
    labels = _NUMBER.split(files[0].stem.lower())[::2]
    varying = [at for at, column in enumerate(zip(*fields, strict=True)) if len(set(column)) > 1]
    for at in varying if len(varying) > 1 else ():
        other = next(
            path for path, own in zip(files, fields, strict=True) if own[at] != fields[0][at]
        )
        repeats = len({own[:at] + own[at + 1 :] for own in fields}) < len(files)
        if repeats and _NOT_TIME.search(labels[at]):
            return _two_series(source, files[0], other)
        if (
            repeats
            and at == varying[0]
            and re.search("[a-z]", labels[at] + labels[varying[-1]])
            and len(varying) == 2
        ):
            warn(f"the numbering starts again at {other.name}. For one series, use a glob.")


def _in_order(files: list[Path]) -> list[Path]:
    """Natural order. Signs and decimals count where all names have their numbers in like places."""
    if len({(path.parent, _NUMBER.sub("#", path.stem.lower())) for path in files}) == 1:
        return [path for _, path in sorted(zip(_fields(files), files, strict=True))]

    def natural(path: Path) -> tuple[list[str | int], str]:
        parts = re.split("([0-9]+)", str(path.with_suffix("")).lower())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)

    return sorted(files, key=natural)


def _fields(files: list[Path]) -> list[tuple[Decimal, ...]]:
    """Each name's numbers, or nothing unless all have as many."""
    found = [_NUMBER.findall(path.stem) for path in files]
    if len(set(map(len, found))) != 1:
        return []
    columns = [_values(column) for column in zip(*found, strict=True)]
    return list(zip(*columns, strict=True)) if columns else [()] * len(files)


def _values(texts: Sequence[str]) -> list[Decimal]:
    if all(text[0] == "-" for text in texts):  # a dash, as in img-1, img-2
        texts = [text[1:] for text in texts]
    tails = [text.partition(".")[2] for text in texts]
    if len(set(map(len, tails))) > 1 and any(len(tail) > 1 and tail[-1] == "0" for tail in tails):
        # 1.9 and then 1.10: the point only parts two whole numbers.
        return [
            int(text.partition(".")[0]) + Decimal(tail or 0) / 10**9
            for text, tail in zip(texts, tails, strict=True)
        ]
    return list(map(Decimal, texts))


def counter_in(files: list[Path]) -> list[Decimal]:
    """The one number that rises from name to name, if there is such a number."""
    varying = [column for column in zip(*_fields(files), strict=True) if len(set(column)) > 1]
    if len(varying) != 1 or any(later <= earlier for earlier, later in pairwise(varying[0])):
        return []
    return list(varying[0])


def frame_ticks(files: list[Path]) -> list[int]:
    """When each file was taken, in frame periods, going by the numbers in the names."""
    numbers = counter_in(files)
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    usual = sorted(steps)[(len(steps) - 1) // 2] if steps else 1
    # Names that hold a time are rounded, or jitter.
    periods = [max(round(step / usual), 1) for step in steps]
    holes = [index for index, step in enumerate(steps) if 2 * abs(step - usual) >= usual]
    if not holes:
        return list(range(len(files)))
    # A few whole steps missing are dropped frames. Anything else is only a way to name files.
    dropped = 4 * len(holes) <= len(steps) and all(
        periods[hole] <= 100 and 6 * abs(steps[hole] - periods[hole] * usual) < usual
        for hole in holes
    )
    warn(
        f"the numbering has {len(holes)} hole(s), the first between {files[holes[0]].name} and "
        f"{files[holes[0] + 1].name}: frames are missing. "
        + ("Prediction uses the real intervals." if dropped else "The rest count as consecutive.")
    )
    return list(accumulate(periods, initial=0)) if dropped else list(range(len(files)))
