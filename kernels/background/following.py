from typing import Any

from ..device.launcher import Kernel

_approach = Kernel("background/following.cu", "approach")


def approach(background: Any, frame: Any, skip: Any, top: int, most: float) -> None:
    rows = top * frame.shape[1], skip.size
    _approach(skip.size, background, frame, skip, *rows, most, int(frame.dtype.kind != "f"))
