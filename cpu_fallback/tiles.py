"""The few tiles of a frame that hold anything, packed into one small image."""

import numpy as np

from .runtime import jit_no_alloc

ACROSS = 4


def gather_tiles(
    frame: np.ndarray, background: np.ndarray, corners: np.ndarray, side: int
) -> np.ndarray:
    atlas = np.zeros((-(-len(corners) // ACROSS) * side, ACROSS * side), np.float32)
    _gather(frame, background, corners, side, atlas)
    return atlas


@jit_no_alloc
def _gather(
    frame: np.ndarray, background: np.ndarray, corners: np.ndarray, side: int, atlas: np.ndarray
) -> None:
    height, width = frame.shape
    for tile in range(len(corners)):
        left, top = corners[tile, 0], corners[tile, 1]
        for row in range(max(-top, 0), min(side, height - top)):
            seen, behind = frame[top + row], background[top + row]
            out, shift = atlas[tile // ACROSS * side + row], np.uint64(tile % ACROSS * side - left)
            for x in range(np.uint64(max(left, 0)), np.uint64(max(min(left + side, width), 0))):
                out[x + shift] = np.float32(seen[x]) - np.float32(behind[x])
