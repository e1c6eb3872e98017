"""Patches around detections, and their zero-mean normalised cross-correlation.

Patches live in a bank of (slots, side, side). For `zncc` a row of a patch is one vector.
"""

import math
from typing import Any

import numpy as np

from gpu_tracker.compiled import inline, jit_no_alloc
from gpu_tracker.compiled.simd import full_like, lane_numbers, load_few, total, where
from gpu_tracker.specs.patches import SIDE


@jit_no_alloc
def extract_patches(
    image: np.ndarray, centres: np.ndarray, pitch: float, slots: np.ndarray, bank: np.ndarray
) -> None:
    (height, width), side = image.shape, bank.shape[1]
    for patch in range(len(slots)):
        for row in range(side):
            top, bottom, down = _between(centres[patch, 1] + (row - (side - 1) / 2) * pitch, height)
            for column in range(side):
                x = centres[patch, 0] + (column - (side - 1) / 2) * pitch
                left, right, across = _between(x, width)
                upper = (1 - across) * image[top, left] + across * image[top, right]
                lower = (1 - across) * image[bottom, left] + across * image[bottom, right]
                bank[slots[patch], row, column] = (1 - down) * upper + down * lower


@inline
def _between(place: float, size: int) -> tuple[Any, Any, float]:
    place = min(max(place, 0.0), size - 1.0)
    return np.uint32(place), np.uint32(min(place + 1, size - 1.0)), place - np.uint32(place)


def zncc(bank: np.ndarray, templates: np.ndarray, patches: np.ndarray, reach: int) -> np.ndarray:
    scores = np.empty(len(templates), np.float32)
    _zncc(bank, templates, patches, reach, np.zeros((SIDE + 1, SIDE), np.float32), scores)
    return scores


@jit_no_alloc
def _zncc(
    bank: np.ndarray,
    templates: np.ndarray,
    patches: np.ndarray,
    reach: int,
    searched: np.ndarray,
    scores: np.ndarray,
) -> None:
    """`searched` has a spare row, since a shifted load runs past its own."""
    side = SIDE - 2 * reach
    inside = lane_numbers() < side
    for pair in range(len(scores)):
        template, best = bank[templates[pair]], -1.0
        # Levels near zero keep the sums of squares exact enough in float32.
        level = bank[patches[pair], SIDE // 2, SIDE // 2]
        for row, column in np.ndindex(SIDE, SIDE):
            searched[row, column] = bank[patches[pair], row, column] - level
        for down, across in np.ndindex(2 * reach + 1, 2 * reach + 1):
            a = b = aa = ab = bb = full_like(load_few(searched, 0), 0)
            for row in range(side):
                one = (
                    load_few(template, (row + reach) * SIDE + reach)
                    - template[SIDE // 2, SIDE // 2]
                )
                other = where(inside, load_few(searched, (row + down) * SIDE + across), 0)
                one = where(inside, one, 0)
                a, b, aa, ab, bb = (
                    a + one,
                    b + other,
                    aa + one * one,
                    ab + one * other,
                    bb + other * other,
                )
            sum_a, sum_b, count = np.float64(total(a)), np.float64(total(b)), side * side
            spread = (total(aa) - sum_a * sum_a / count) * (total(bb) - sum_b * sum_b / count)
            best = max(
                best, (total(ab) - sum_a * sum_b / count) / math.sqrt(spread) if spread > 0 else 0.0
            )
        scores[pair] = best


def take_patches(bank: np.ndarray, slots: np.ndarray) -> np.ndarray:
    return bank.take(slots, axis=0)
