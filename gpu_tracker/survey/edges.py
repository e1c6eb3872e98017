"""The edges in a frame, and the detection that covers each.

Every candidate is held against the same edges. So a detector that finds more of the particles, or
more of each particle, explains more.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..compiled import inline, jit

EDGE = np.dtype([(name, np.float32) for name in ("x", "dx", "dy", "weight", "motion")])
CLAIM = np.dtype(
    [
        ("covered", float),  # the weight of the edges in its outline
        ("radial", float),  # the same, as far as they face its middle
        ("moved", float),  # and as far as they are elsewhere in other frames
        ("reach", float),  # the share of the outline within which the radial ones lie
    ]
)
_BLUR, _NOISE_GAIN = 0.5, 0.3  # before the gradient, and what that leaves of white noise
_CLEAR = 2.5  # noises, from which a gradient is an edge
_CHANGE = 0.05  # of a gradient's square: what a shift of half a pixel changes
_CELL, _PATCH, _SHELLS = 8, 16, 12


class Edges(NamedTuple):
    edges: np.ndarray
    """In reading order."""
    before: np.ndarray
    """For each row and column, the number of edges that precede it."""
    total: float
    """Their weight."""
    density: float
    """The weight in a pixel of the quieter parts, which any outline covers by chance."""
    resting: float
    """The share of the strong ones that is in the same place in the other frames."""

    @classmethod
    def of(
        cls,
        frame: np.ndarray,
        others: Sequence[np.ndarray],
        noise: np.ndarray,
        mask: np.ndarray | None,
    ) -> "Edges":
        """`others` are frames from other times, and `noise` has a value for each cell."""
        size, (dx, dy) = frame.shape[::-1], _gradient(frame)
        noise = cv2.resize(noise * np.float32(_NOISE_GAIN), size)
        usual = np.hypot(dx[::_CELL, ::_CELL], dy[::_CELL, ::_CELL])
        usual = cv2.resize(cv2.medianBlur(usual, 5), size)
        change = np.full(frame.shape, 0 if others else np.inf, np.float32)
        for other in others:
            change = cv2.max(
                change, cv2.magnitude(*_gradient(cv2.subtract(frame, other, dtype=cv2.CV_32F)))
            )
        by_noise = 2 * float(np.median(change[::5, ::5])) ** 2
        if mask is not None:
            noise[mask > 0] = np.inf
        edges, before, cells = _listed(dx, dy, noise, usual, change, by_noise)
        strength = edges["weight"].astype(float) ** 4
        # No dot product: the threads of BLAS would spin for longer than the survey takes.
        resting = 1 - float(np.sum(strength * edges["motion"].clip(0))) / (strength.sum() or 1)
        density = float(np.quantile(cells, 0.3)) / _PATCH**2
        return cls(edges, before, float(cells.sum()), density, resting)

    def claims(self, outlines: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """For columns of x, y, two radii and an angle. Each edge goes to the nearest."""
        return _claims(self.edges, self.before, outlines, signs)


def _gradient(frame: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    blur = cv2.getGaussianKernel(3, _BLUR).ravel()
    slope, ridge = np.convolve(blur, [-0.5, 0, 0.5]), np.convolve(blur, [0.25, 0.5, 0.25])
    return cv2.sepFilter2D(frame, cv2.CV_32F, slope, ridge), cv2.sepFilter2D(
        frame, cv2.CV_32F, ridge, slope
    )


@jit
def _listed(
    dx: np.ndarray,
    dy: np.ndarray,
    noise: np.ndarray,
    usual: np.ndarray,
    change: np.ndarray,
    by_noise: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A weight is the root of the height over the edges around, so that dim particles count too."""
    (height, width), count = dx.shape, 0
    edges, before = np.empty(dx.size, EDGE), np.empty((height, width + 1), np.int32)
    cells = np.zeros((-(-height // _PATCH), -(-width // _PATCH)))
    for y in range(height):
        for x in range(width):
            before[y, x], square = count, dx[y, x] ** 2 + dy[y, x] ** 2
            if square > (_CLEAR * noise[y, x]) ** 2:
                edge, length, count = edges[count], math.sqrt(square), count + 1
                edge.x, edge.dx, edge.dy = x, dx[y, x] / length, dy[y, x] / length
                scale = max(usual[y, x], noise[y, x], 1e-6 * length)
                edge.weight = math.sqrt(max(length - _CLEAR * noise[y, x], 0) / scale)
                cells[y // _PATCH, x // _PATCH] += edge.weight
                # Where all moves, the usual change is more than the noise.
                beyond = change[y, x] ** 2 - min(
                    max(by_noise, 5 * noise[y, x] ** 2), 12 * noise[y, x] ** 2
                )
                edge.motion = min(max(beyond / (_CHANGE * square), -1.0), 1.0)
        before[y, width] = count
    return edges[:count], before, cells


@inline
def _facing(cosine: float) -> float:
    """1 for an edge that faces the middle, and 0 on average for any."""
    return (16 * max(cosine, 0.0) ** 4 - 3) / 13


@jit
def _claims(
    edges: np.ndarray, before: np.ndarray, outlines: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    count, height, width = outlines.shape[1], len(before), before.shape[1] - 1
    nearest, claims = np.ones(len(edges), np.float32), np.zeros(count, CLAIM)
    shells = np.empty((3, _SHELLS))
    for turn in range(2 * count):  # first each edge's least distance, then the sums
        row, sums = turn % count, turn >= count
        x, y, major, minor = outlines[0, row], outlines[1, row], outlines[2, row], outlines[3, row]
        cos, sin = math.cos(outlines[4, row]), math.sin(outlines[4, row])
        across, down = math.hypot(major * cos, minor * sin), math.hypot(major * sin, minor * cos)
        left, right = min(max(int(x - across), 0), width), min(max(int(x + across) + 2, 0), width)
        for shell in range(_SHELLS):
            shells[0, shell] = shells[1, shell] = shells[2, shell] = 0
        for line in range(max(int(y - down), 0), min(int(y + down) + 2, height)):
            for at in range(before[line, left], before[line, right]):
                edge, dy = edges[at], line - y
                along = ((edge.x - x) * cos + dy * sin) / major
                aside = (dy * cos - (edge.x - x) * sin) / minor
                square = np.float32(along * along + aside * aside)
                if not sums:
                    nearest[at] = min(nearest[at], square)
                elif square == nearest[at] and square < 1:
                    nearest[at] = -1
                    out_x, out_y = along * cos - aside * sin, along * sin + aside * cos
                    inward = -signs[row] * (out_x * edge.dx + out_y * edge.dy)
                    shell = min(int(math.sqrt(square) * _SHELLS), _SHELLS - 1)
                    shells[0, shell] += edge.weight
                    shells[1, shell] += edge.weight * _facing(inward / math.sqrt(square + 1e-12))
                    shells[2, shell] += edge.weight * edge.motion
        if sums:
            _sum_up(shells, signs[row] != 0, claims[row])
    return claims


@inline
def _sum_up(shells: np.ndarray, is_round: bool, claim: np.void) -> None:
    """A round one ends where nearly all the edges that face it are inside."""
    most = radial = 0.0
    for shell in range(_SHELLS):
        radial += shells[1, shell]
        most = max(most, radial)
    for shell in range(_SHELLS):
        claim["covered"] += shells[0, shell]
        claim["radial"] += shells[1, shell]
        claim["moved"] += shells[2, shell]
        claim["reach"] = (shell + 1) / _SHELLS
        if is_round and claim["radial"] >= 0.95 * most > 0:
            break
