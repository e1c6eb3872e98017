"""What lies under each detection, measured in one way for every candidate.

The picture is sampled on rings around it. A particle's own profile explains most of what the rings
show. That of a gap, a halo, a rod's end or noise explains little.
"""

import math

import numpy as np

from ..compiled import inline, jit
from ..compiled.robust import middle, spread

PROFILE = np.dtype(
    [
        ("contrast", float),  # over the lowest of its outer rings
        ("diameter", float),  # of the spot that has the same light
        ("symmetry", float),  # 1 where every ring is even, and less otherwise
        ("clutter", float),  # how much a wide surrounding varies, in contrasts
    ]
)
_RINGS, _RAYS = 7, 12
_CIRCLE = np.array([turn(np.arange(_RAYS) * math.tau / _RAYS) for turn in (np.cos, np.sin)])
_SKIRT, _SHADING, _OUTSIDE, _STRICT = 0.1, 0.8, 0.1, 40.0


@inline
def value_at(picture: np.ndarray, x: float, y: float) -> float:
    height, width = picture.shape
    x, y = min(max(x, 0.0), width - 1.0), min(max(y, 0.0), height - 1.0)
    left, top = int(x), int(y)
    right, bottom = min(left + 1, width - 1), min(top + 1, height - 1)
    above = picture[top, left] + (picture[top, right] - picture[top, left]) * (x - left)
    below = picture[bottom, left] + (picture[bottom, right] - picture[bottom, left]) * (x - left)
    return above + (below - above) * (y - top)


@jit
def profiles_of(picture: np.ndarray, ellipses: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """For columns of x, y, the outer ring's two radii and its angle."""
    profiles, means = np.zeros(ellipses.shape[1], PROFILE), np.empty(_RINGS)
    values, around = np.empty((_RINGS, _RAYS)), np.empty(_RAYS)
    rays = np.empty((2, _RAYS))
    for row, profile in enumerate(profiles):
        x, y, major, minor = ellipses[0, row], ellipses[1, row], ellipses[2, row], ellipses[3, row]
        cos, sin = math.cos(ellipses[4, row]), math.sin(ellipses[4, row])
        for ray in range(_RAYS):
            along, across = major * _CIRCLE[0, ray], minor * _CIRCLE[1, ray]
            rays[0, ray], rays[1, ray] = along * cos - across * sin, along * sin + across * cos
            # Opposite points are paired, which takes out any slope.
            far = major * (1.6 if ray < _RAYS // 2 else 2.4)
            dx, dy = far * _CIRCLE[0, ray], far * _CIRCLE[1, ray]
            around[ray] = (
                value_at(picture, x + dx, y + dy) + value_at(picture, x - dx, y - dy)
            ) / 2
        slope_x = slope_y = leverage = 0.0
        for ring in range(_RINGS):
            out, mean = (ring + 0.5) / (_RINGS - 0.5), 0.0
            for ray in range(_RAYS):
                value = values[ring, ray] = value_at(
                    picture, x + out * rays[0, ray], y + out * rays[1, ray]
                )
                mean += value / _RAYS
                slope_x += value * out * _CIRCLE[0, ray] / _RAYS
                slope_y += value * out * _CIRCLE[1, ray] / _RAYS
            means[ring], leverage = mean, leverage + out * out / 2
        sign, edge = signs[row], _RINGS - 1
        for ring in range(_RINGS // 2, _RINGS):
            edge = ring if sign * means[ring] < sign * means[edge] else edge
        for ring in range(edge):
            profile["contrast"] = max(profile["contrast"], sign * (means[ring] - means[edge]))
        if profile["contrast"] == 0:
            profile["clutter"] = 1
            continue
        light = energy = asymmetry = 0.0
        for ring in range(_RINGS):
            out = (ring + 0.5) / (_RINGS - 0.5)
            height = max(sign * (means[ring] - means[edge]) / profile["contrast"], 0.0) * (
                ring < edge
            )
            area = math.tau * out * major * minor / (_RINGS - 0.5) * (height > _SKIRT)
            light, energy = light + height * area, energy + height**2 * area
            for ray in range(_RAYS):
                # Most of a slope is forgiven, since it may be shading.
                slope = (
                    _SHADING
                    * out
                    * (slope_x * _CIRCLE[0, ray] + slope_y * _CIRCLE[1, ray])
                    / leverage
                )
                # And what lies outside counts little, since it may be a neighbour.
                asymmetry += (values[ring, ray] - means[ring] - slope) ** 2 * (_OUTSIDE + height)
        profile["diameter"] = 2.6 * math.sqrt(light**2 / energy / math.pi)
        asymmetry *= math.sqrt(minor / major)  # no rod is quite an ellipse
        profile["symmetry"] = 1 / (
            1 + _STRICT * asymmetry / (_RINGS * _RAYS) / profile["contrast"] ** 2
        )
        profile["clutter"] = spread(around, middle(around)) / profile["contrast"]
    return profiles
