"""Text files, however they were saved."""

import codecs
from pathlib import Path

from ..errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, limit: int | None = None) -> str:
    """The file's text, with plain newlines and without a byte-order mark."""
    try:
        with path.open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if limit is not None and len(data) > limit:
        raise InputError(f"{path} is larger than the {limit >> 20} MB that such a file may be")
    try:
        text = _decode(data, path)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text.rstrip("\0") or text == "\0":
        raise InputError(f"{path} is not a text file")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    if 4 * head.count(0) > len(head):
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and our own names are ASCII in every code page, so only labels can suffer.
        lenient = data.decode("utf-8", errors="replace")
    mostly_utf8 = 2 * lenient.count("\ufffd") < len(lenient) - len(
        lenient.encode("ascii", "ignore")
    )
    if b"\0" not in data:
        guess = "its stray bytes are replaced" if mostly_utf8 else "it is read as Windows-1252"
        warn(f"{path} is not valid UTF-8, so {guess}. If labels look wrong, save it as UTF-8.")
    return lenient if mostly_utf8 else data.decode("cp1252", errors="replace")
