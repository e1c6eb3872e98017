"""Features: size, brightness, kind and depth count as far as they stay the same along a track."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ...compiled import inline, jit, jit_no_alloc, jit_with_gil, simd, vector_math
from ...config.sections.linking import Link
from ...specs.records import record_of
from ..frame import Association, Points, Prediction
from ..geometry.vectors import Record

STATE = record_of(
    ("depth_gate", float),
    ("is_strict", np.bool_),
    ("weight", float, 2),  # links behind the next three, for size and for brightness
    ("mean", float, 2),
    ("variance", float, 2),
    ("change", float, 2),  # the variance along a track
    ("links", float),
    ("switches", float),  # of kind, among those links
)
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
_MEMORY, _PROVEN = 500.0, 30.0  # links
_STEADY = 0.6  # the largest change along a track, over the variance of all, that is still evidence
_JUMPS = 0.05  # the share of links across which a feature jumps, as when blobs merge
_RAREST = 6.0  # squared deviations from the mean, past which a value is no better evidence
_PRIOR_SWITCHES, _KIND_MEMORY = 0.2, 5000.0  # links
_BINDING = 0.002  # switches a link, under which `kind` vetoes a link


def begin(features: Record, link: Link) -> None:
    features["depth_gate"], features["is_strict"] = link.depth_gate or 0, link.kind == "strict"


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
            _put_logarithms(np.ascontiguousarray(columns[name], float), values, index)
    return values


@jit_with_gil
def _put_logarithms(column: np.ndarray, values: np.ndarray, index: int) -> None:
    for row in range(len(column)):
        if 0 < abs(column[row]) < np.inf:
            values[row, index] = math.log(abs(column[row]))


@inline
def switch_cost(features: Record) -> float:
    rate = (features.switches + _PRIOR_SWITCHES) / (features.links + 10)
    return np.inf if features.is_strict or rate < _BINDING else -math.log(rate)


@jit
def costs(
    features: Record, tracks: np.ndarray, points: Points, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """For each pair, minus the log ratio of the point's likelihood on this track to that on any."""
    total = np.zeros(len(rows) + simd.FEW, np.float32)
    powers = total.copy()
    values, kinds, depths, switch = (
        points.features,
        points.kinds,
        points.depths,
        switch_cost(features),
    )
    for index in range(2 if len(values) else 0):
        variance, mean = features.variance[index], features.mean[index]
        change = max(features.change[index], 1e-3 * variance)
        if not (features.weight[index] > _PROVEN and 0 < change < _STEADY * variance):
            continue
        height, on_any, on_track = math.log(variance / change), 1 / variance, 1 / change
        for pair in range(len(rows)):
            value = values[np.uint64(columns[pair]), index]
            off = value - tracks[np.uint64(rows[pair])].features[index]
            power = height + min((value - mean) ** 2 * on_any, _RAREST) - off * off * on_track
            powers[pair] = power / 2 if off == off else 0.0
        for first in range(0, len(rows), simd.FEW):
            ratio = _JUMPS + (1 - _JUMPS) * vector_math.exp(simd.load_few(powers, first))
            simd.store(total, first, simd.load_few(total, first) - vector_math.log(ratio))
    for pair in range(len(rows) if len(kinds) + len(depths) else 0):
        track, point = tracks[rows[pair]], columns[pair]
        if len(kinds) and kinds[point] != track.kind:
            total[pair] += switch
        if len(depths) and abs(depths[point] - track.depth) > features.depth_gate:
            total[pair] = np.inf
    return total[: len(rows)]


@jit_no_alloc
def learn(features: Record, track: Record, values: np.ndarray, point: int) -> None:
    """From a confident link."""
    for index in range(2):
        value = values[point, index]
        off = value - track.features[index]
        if off == off:
            features.weight[index] = weight = min(features.weight[index] + 1, _MEMORY)
            away = value - features.mean[index]
            features.mean[index] += away / weight
            spread = away * (value - features.mean[index])
            features.variance[index] += (spread - features.variance[index]) / weight
            most = 10 * features.change[index] + features.variance[index] / 100  # less than a jump
            square = min(off * off, most) if weight > 5 else off * off
            features.change[index] += (square - features.change[index]) / weight


@jit_no_alloc
def learn_kinds(
    features: Record,
    tracks: np.ndarray,
    predicted: Prediction,
    kinds: np.ndarray,
    links: Association,
    odds: np.ndarray,
    weight: float,
) -> None:
    """Pairs that only the veto has kept apart count too, or it could never be lifted."""
    kept, pairs = min(1.0, _KIND_MEMORY / (features.links + 1)), predicted.pairs
    features.links, features.switches = features.links * kept, features.switches * kept
    for track in range(len(tracks)):
        own, point = tracks[track], links.matches[track]
        if point >= 0:
            features.links += weight
            features.switches += weight * (kinds[point] != own.kind) * links.confidence[track] ** 8
        elif switch_cost(features) == np.inf:
            for pair in range(pairs.starts[track], pairs.starts[track + 1]):
                point = pairs.point[pair]
                if kinds[point] != own.kind and links.born[point] > 0.9:
                    gain = math.exp(links.births[point] - pairs.cost[pair])
                    gain *= _BINDING * odds[predicted.groups[track]]
                    features.switches += weight * (gain / (1 + gain)) ** 8


@inline
def take(track: Record, points: Points, point: int) -> None:
    if point < len(points.depths) and math.isfinite(points.depths[point]):
        track.depth = points.depths[point]
    for index in range(2 if point < len(points.features) and not track.sharing else 0):
        value, known = points.features[point, index], track.features[index]
        if value == value:
            track.features[index] = (known + value) / 2 if known == known else value
