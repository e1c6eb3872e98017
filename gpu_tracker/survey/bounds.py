"""The `keep` settings that part the detections like a user's examples from the rest."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..detection.detectors.keep_ranges import LOOKS
from ..support.rows import Columns


class Scale(NamedTuple):
    even: Callable[[Any], Any]
    """The transform to a scale on which a measure spreads evenly."""
    back: Callable[[Any], Any]
    least_spread: float
    most: float


def _logarithm(values: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(values, 1e-30))


_SCALES = {
    "contrast": Scale(_logarithm, np.exp, 0.1, 1e9),
    "size": Scale(lambda value: np.log(value + 0.5), lambda value: np.exp(value) - 0.5, 0.08, 1e9),
    "peak": Scale(_logarithm, np.exp, 0.2, 1e9),
    "hollow": Scale(np.asarray, np.asarray, 0.07, 1.0),
}
_NEAR, _FAR = 1.5, 4.5  # spreads: from the outermost example, and from their mean
_STRAYS, _VALLEY = 2, 0.01  # may lie on a bound: so many, and this share of those alike
_A_KIND = 0.1  # of the detections: fewer that seem hollow are noise, or lie by a neighbour
_KIN = 0.4  # in log size and log contrast: half as like an example


def all_bounds(
    found: Columns, clicked: Columns, wanted: np.ndarray, refused: np.ndarray, method: str
) -> dict[str, tuple[float, float] | None]:
    """A shadow may have nearly the contrast of its particle, and is then told by its peak."""
    known = clicked, wanted, refused, method
    peak, least = bounds_of("peak", found["peak"], *known), clicked["contrast"][wanted].min()
    is_soft = found["peak"] < (peak[0] if peak and method == "shapes" else 0)
    if not (is_soft & (found["contrast"] > least / 2)).any() or is_soft.all():
        peak, is_soft = None, np.zeros_like(is_soft)
    others = (name for name in LOOKS if name != "peak")
    bounds = {name: bounds_of(name, found[name][~is_soft], *known) for name in others}
    return bounds | {"peak": peak and (peak[0], _SCALES["peak"].most)}


def bounds_of(
    name: str,
    found: np.ndarray,
    clicked: Columns,
    wanted: np.ndarray,
    refused: np.ndarray,
    method: str,
) -> tuple[float, float] | None:
    """Each lies in a gap between the examples and other detections, or there is none.

    People click on clear particles, so fainter ones that follow with no gap are of the same kind.
    """
    scale, bounds = _SCALES[name], []
    own, others = scale.even(clicked[name]), scale.even(found)
    against = own[refused & _differs_most(name, clicked, wanted)]
    for side in -1, 1:
        is_floor = (name, method, side) == ("size", "shapes", -1)  # clicks do show the size
        bound = _upper_bound(
            side * own[wanted], np.sort(side * others), scale.least_spread, is_floor
        )
        if name == "hollow" and np.mean(side * others > bound) < _A_KIND:
            bound = np.inf  # which spares the run this measure
        last = (side * own[wanted]).max()
        if (beyond := (side * against)[side * against > last]).size:
            bound = min(bound, (last + beyond.min()) / 2)
        bounds.append(float(f"{np.clip(scale.back(side * bound), 0, scale.most):.3g}"))
    return None if bounds == [0, scale.most] else (bounds[0], bounds[1])


def likeness(found: Columns, clicked: Columns, wanted: np.ndarray) -> np.ndarray:
    """From 1, for the size and contrast of one of the examples, to 0."""
    apart = np.zeros((len(found["x"]), min(wanted.sum(), 30)))
    for name in "size", "contrast":
        even = _SCALES[name].even
        apart += (even(found[name])[:, None] - even(clicked[name][wanted][:30])) ** 2
    return 1 / (1 + apart.min(axis=1) / _KIN**2)


def _upper_bound(
    own: np.ndarray, others: np.ndarray, least_spread: float, is_required: bool
) -> float:
    """A required one is set even where the others, which are sorted, leave no gap."""
    spread = np.hypot(own.std(), least_spread) * np.sqrt(1 + 2 / len(own) ** 2)
    # The next example would lie about as far out as these lie apart.
    near = own.max() + _NEAR * least_spread + np.ptp(own) / len(own)
    tried = np.linspace(max(near, own.mean() + _FAR * spread), near, 12)
    crowd = np.searchsorted(others, tried + spread / 2) - np.searchsorted(
        others, tried - spread / 2
    )
    alike = np.count_nonzero(np.abs(others - own.mean()) < _NEAR * spread)
    emptiest = tried[crowd == crowd.min()]
    bound = emptiest[len(emptiest) // 2] if crowd.min() <= _STRAYS + _VALLEY * alike else np.inf
    if others[-1] <= near:  # nothing calls for a bound yet
        bound = tried[0] + spread
    return float(
        min(bound, near + least_spread) if is_required and crowd.max() > _STRAYS else bound
    )


def _differs_most(name: str, clicked: Columns, wanted: np.ndarray) -> np.ndarray:
    """Whether this is the measure in which each click is farthest from the wanted ones."""
    values = np.array([_SCALES[each].even(clicked[each]) for each in LOOKS])
    own, least = values[:, wanted], np.array([_SCALES[each].least_spread for each in LOOKS])
    beyond = np.maximum(own.min(1)[:, None] - values, values - own.max(1)[:, None])
    return (beyond / np.hypot(own.std(1), least)[:, None]).argmax(axis=0) == LOOKS.index(name)
