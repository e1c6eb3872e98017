"""Photron's MRAW, with its header as CIH lines or CIHX elements."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from .binary import read_at, unpacked
from .stacks import Reading, Stack


class _Header:
    """Searched and not parsed: users' comments make it invalid XML, in any code page."""

    def __init__(self, path: Path) -> None:
        self._text = path.read_bytes().decode("latin-1")

    def text(self, line: str, elements: str) -> str:
        """From the `line` of a CIH, or from the `elements/within/each/other` of a CIHX."""
        if "<cih>" not in self._text:
            found = re.search(rf"(?m)^{re.escape(line)} *:(.*)", self._text)
            return found[1].strip() if found and line else ""
        text = self._text
        for name in elements.split("/"):
            text = text.partition(f"<{name}>")[2].partition(f"</{name}>")[0]
        return text.strip()

    def number(self, line: str, elements: str, default: float | None = None) -> float:
        if found := re.match(r"[\d.]+", self.text(line, elements)):
            return float(found[0])
        if default is None:
            raise ValueError(f"its header has no {line}")
        return default


@contextmanager
def mraw_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    beside = {
        each.suffix.lower(): each
        for each in path.parent.iterdir()
        if each.stem.lower() == path.stem.lower()
    }
    described = beside.get(".cihx") or beside.get(".cih")
    if described is None:
        raise InputError(f"{path} needs a .cihx or .cih header of its name")
    header = _Header(described)
    step = header.number("Save Step", "frameInfo/skipFrame", 1) or 1
    rate = header.number("Record Rate(fps)", "recordInfo/recordRate") / step
    if ".mraw" not in beside:
        raise InputError(
            f"{path} needs an .mraw file of its name. If the frames were saved as pictures or a "
            f"video, name those, and give --fps {rate:g}."
        )
    shape = [
        int(header.number(f"Image {side}", f"imageDataInfo/resolution/{side.lower()}"))
        for side in ("Height", "Width")
    ]
    bits = int(header.number("Color Bit", "imageDataInfo/colorInfo/bit"))
    if bits > 16:
        shape, bits = [*shape, 3], bits // 3
    size, declared = math.prod(shape), int(header.number("Total Frame", "frameInfo/totalFrame"))
    with beside[".mraw"].open("rb") as file:

        def read(frame: int) -> np.ndarray:
            at = frame * size * bits // 8
            if bits % 8:
                return unpacked(file, at, bits, size).reshape(shape)
            return read_at(file, at, f"<u{bits // 8}", size).reshape(shape)

        stack = Stack(declared, read, rate or None, files=[described, beside[".mraw"]], shape=shape)
        if _is_in_bursts(header):
            stack.doubts.append(
                f"{path} was recorded in a burst for each trigger, and the pauses are not known: "
                "times and links across them are wrong"
            )
        yield stack


def _is_in_bursts(header: _Header) -> bool:
    if header.text("Trigger Mode", "").lower().startswith("random"):
        return True
    mode, burst = (
        header.number("", f"recordInfo/triggerMode/{name}", 0)
        for name in ("pdcMode", "randomFrame")
    )
    is_random = 4 <= int(mode) >> 24 <= 7
    return is_random and 0 < burst < header.number("", "frameInfo/recordedFrame", 0)
