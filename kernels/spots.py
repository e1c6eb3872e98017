from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .memory import download, empty, upload
from .runtime import BLOCK, WARP, Kernel
from .scan import starts_of, total_of

_blur_columns = Kernel("spots.cu", "blur_columns")
_blur_rows = Kernel("spots.cu", "blur_rows")
_mark_peaks = Kernel("spots.cu", "mark_peaks")
_list_peaks = Kernel("spots.cu", "list_peaks")


def gaussian_differences(frame: Any, background: Any, sign: int, taps: Any) -> Any:
    (height, width), scales = frame.shape, len(taps)
    blurred = empty((scales, height, width), np.float32)
    responses = empty((scales - 1, height, width), np.float32)
    _blur_columns(frame.size, frame, background, height, width, sign, taps, *taps.shape, blurred)
    threads = height * -(-width // BLOCK) * BLOCK
    _blur_rows(threads, blurred, height, width, taps, *taps.shape, responses)
    return responses


def find_peaks(responses: Any, ignore: Any | None, thresholds: ArrayLike) -> np.ndarray:
    count = -(-responses.size // WARP)
    words, counts = empty(count, np.uint32), empty(count, np.int32)
    least = upload(np.full(len(responses), thresholds, np.float32))
    _mark_peaks(responses.size, responses, ignore, *responses.shape, least, words, counts)
    starts = starts_of(counts)
    peaks = empty((total_of(starts), 12), np.float32)
    _list_peaks(count, responses, *responses.shape[1:], words, count, starts, peaks)
    return download(peaks).astype(float)
