"""Photron's MRAW, with its CIH or CIHX header."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from .binary import read_at, unpacked
from .stacks import Reading, Stack


@contextmanager
def mraw_stack(path: Path, reading: Reading) -> Iterator[Stack]:
    beside = {
        each.suffix.lower(): each
        for each in path.parent.iterdir()
        if each.stem.lower() == path.stem.lower()
    }
    header = beside.get(".cihx") or beside.get(".cih")
    if header is None or ".mraw" not in beside:
        raise InputError(f"{path} needs both a .cihx or .cih header and an .mraw file of its name")
    text = header.read_bytes().decode("latin-1")

    def fact(line: str, *elements: str) -> float:
        nested = ".*?".join(f"<{each}>" for each in elements)
        found = re.search(rf"(?ms)(?:^{re.escape(line)}\s*:|{nested})\s*([\d.]+)", text)
        if found is None:
            raise ValueError(f"its header has no {line}")
        return float(found[1])

    width, height = (
        int(fact(f"Image {side}", "imageDataInfo", side.lower())) for side in ("Width", "Height")
    )
    bits = int(fact("Color Bit", "imageDataInfo", "colorInfo", "bit"))
    shape = (height, width, 3) if bits > 16 else (height, width)
    depth, size = bits // (3 if bits > 16 else 1), int(np.prod(shape))
    with beside[".mraw"].open("rb") as file:

        def read(frame: int) -> np.ndarray:
            at = frame * size * depth // 8
            packed = depth % 8
            return (
                unpacked(file, at, depth, size)
                if packed
                else read_at(file, at, f"<u{depth // 8}", size)
            ).reshape(shape)

        count, rate = (
            fact("Total Frame", "frameInfo", "totalFrame"),
            fact("Record Rate(fps)", "recordRate"),
        )
        yield Stack(int(count), read, rate or None, files=[header, beside[".mraw"]])
