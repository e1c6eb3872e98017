"""From a camera's block ids to frame numbers."""

_LAST_ID = 65535  # a GigE camera then counts from 1 again
_MOST_LOST = 2**15  # frames in a row; a longer jump of the ids is a fault of the ids
UNKNOWN = 2**64 - 1  # in place of an id or a time


class FrameCount:
    """Frame numbers from 0, which jump where the camera's block ids show a loss."""

    def __init__(self) -> None:
        self._number = -1
        self._block: int | None = None

    def advance(self, block: int, failed: int = 0) -> int:
        """`failed` frames came before this one, which counts where the ids tell nothing."""
        step, earlier = 1 + failed, self._block
        if earlier is not None and earlier < block < earlier + _MOST_LOST:
            step = block - earlier
        elif earlier is not None and 0 < block < _LAST_ID // 2 < earlier <= _LAST_ID:
            step = block + _LAST_ID - earlier
        if 0 < block < UNKNOWN or (block == 0 and earlier is None):  # GigE has 0 for no id
            self._block = block
        elif earlier is not None:
            self._block = earlier + step
        self._number += step if self._number >= 0 else 1
        return self._number
