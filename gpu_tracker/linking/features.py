"""Size and brightness as evidence, where they are steadier along a track than across particles."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ..compiled import inline, jit_no_alloc
from .vectors import Record

# Of each only the first that is present counts, since the others would say the same again.
_SIZES = "area", "size", "diameter", "radius", "major_axis", "length", "volume", "width"
_BRIGHTNESSES = (
    "intensity",
    "brightness",
    "contrast",
    "mass",
    "signal",
    "mean_intensity",
    "amplitude",
)
NO_FEATURES = np.empty((0, 2), np.float32)
_WEIGHT, _MEAN, _VARIANCE, _CHANGE = range(4)
_MEMORY, _PROVEN = 500.0, 30.0  # links
_ODD = 0.05  # the share of links across which a feature jumps, as when blobs merge
_SMOOTHING = 0.5


def feature_names(columns: Iterable[str]) -> list[str | None]:
    """The column of the size and that of the brightness, or nothing if there is neither."""
    names = {str(name).lower(): name for name in columns}
    found = [
        next((names[name] for name in kind if name in names), None)
        for kind in (_SIZES, _BRIGHTNESSES)
    ]
    return found if any(found) else []


def features_of(columns: Mapping[str, np.ndarray], names: list[str | None]) -> np.ndarray:
    """(n, 2) logarithms, NaN where there is no value."""
    values = np.full((len(columns["x"]), 2), np.nan, np.float32)
    for index, name in enumerate(names):
        if name is not None:
            sizes = np.abs(columns[name])
            np.log(
                sizes, out=values[:, index], where=(sizes > 0) & (sizes < np.inf), casting="unsafe"
            )
    return values


@inline
def feature_cost(model: Record, track: Record, features: np.ndarray, point: int) -> float:
    """Minus the log ratio of the values' likelihood on this track to that on any."""
    cost = 0.0
    for index in range(2):
        weight, mean = model.features[index, _WEIGHT], model.features[index, _MEAN]
        variance, change = model.features[index, _VARIANCE], model.features[index, _CHANGE]
        change, value = max(change, 1e-3 * variance), features[point, index]
        off = value - track.features[index]
        if weight > _PROVEN and 0 < change < 0.6 * variance and off == off:
            power = (min((value - mean) ** 2 / variance, 6.0) - off * off / change) / 2
            cost -= math.log(_ODD + (1 - _ODD) * math.sqrt(variance / change) * math.exp(power))
    return cost


@jit_no_alloc
def learn_features(model: Record, track: Record, features: np.ndarray, point: int) -> None:
    """From a sure link."""
    sums = model.features
    for index in range(2):
        value = features[point, index]
        off = value - track.features[index]
        if off == off:
            sums[index, _WEIGHT] = weight = min(sums[index, _WEIGHT] + 1, _MEMORY)
            away = value - sums[index, _MEAN]
            sums[index, _MEAN] += away / weight
            sums[index, _VARIANCE] += (
                away * (value - sums[index, _MEAN]) - sums[index, _VARIANCE]
            ) / weight
            most = (
                10 * sums[index, _CHANGE] + 0.01 * sums[index, _VARIANCE] if weight > 5 else np.inf
            )
            sums[index, _CHANGE] += (min(off * off, most) - sums[index, _CHANGE]) / weight


@inline
def take_features(track: Record, features: np.ndarray, point: int) -> None:
    for index in range(2):
        value, known = features[point, index], track.features[index]
        if value == value:
            track.features[index] = (
                known + _SMOOTHING * (value - known) if known == known else value
            )
