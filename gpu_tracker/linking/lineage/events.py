"""One particle that becomes two. A merger is the same, backwards in time.

An event is set against what the tracks say now: that one part is the whole going on and the other
is new, or that the whole ends and both are new. Its model is fitted to the recording by
expectation-maximisation: how often events happen, how near the parts' centre lies to where the
whole was due, how far apart they are, and how their sizes add up.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import gammaln

_WHOLES, _BIRTHS = 6, 10  # the nearest ones that are tried, and that give a birth's density
_FREEDOM = 5  # of the Student distributions
_ROUNDS, _PRIOR_WORTH, _PRIOR_RATE = 15, 3.0, 0.005  # the worth is in events
_APART = math.log(0.6), 0.7  # the log distance of the parts in spacings, and its spread


class TrackedRows(NamedTuple):
    """A row a detection."""

    frame: np.ndarray
    """Counted from 0, without holes."""
    places: np.ndarray
    sizes: np.ndarray | None
    """Logarithms of area or mass."""
    before: np.ndarray
    after: np.ndarray
    """The track's neighbouring rows, or -1."""

    def backwards(self) -> "TrackedRows":
        frame = self.frame.max(initial=0) - self.frame
        return TrackedRows(frame, self.places, self.sizes, self.after, self.before)


class _Links(NamedTuple):
    """The tracks as they are. The last three are log densities for each row."""

    places: np.ndarray
    due: np.ndarray
    """Both in units of a step's spread."""
    spacing: float
    begins: np.ndarray
    """The rows with none in the frame before."""
    linked: np.ndarray
    """Where the next frame has its track's next row."""
    going_on: np.ndarray
    """Of its next row, or else of its end."""
    birth: np.ndarray


def splits_in(seen: TrackedRows, powers: tuple[float, ...]) -> np.ndarray:
    """Rows of the whole and its two parts. Their sizes add up at one of these `powers`."""
    if (links := _links_of(seen)) is None or not len(triples := _candidates(seen, links)):
        return np.empty((0, 3), int)
    fits = (
        _fitted(seen, links, triples, power)
        for power in powers[: 1 if seen.sizes is None else None]
    )
    odds = max(fits, key=lambda odds: np.logaddexp(odds, 0).sum())
    wholes, parts, events = set[int](), set[int](), []
    for whole, *own in triples[np.argsort(-odds, kind="stable")[: np.sum(odds > 0)]].tolist():
        if whole not in wholes and parts.isdisjoint(own):
            wholes.add(whole)
            parts.update(own)
            events.append([whole, *own])
    return np.array(events, int).reshape(-1, 3)


def _student(squares: np.ndarray, variance: float | np.ndarray, axes: int = 1) -> np.ndarray:
    peak = gammaln((_FREEDOM + axes) / 2) - gammaln(_FREEDOM / 2)
    peak = peak - axes / 2 * np.log(_FREEDOM * math.pi * variance)
    return peak - (_FREEDOM + axes) / 2 * np.log1p(squares / variance / _FREEDOM)


def _spread(values: np.ndarray, least: float) -> float:
    return max(1.4826 * float(np.median(np.abs(values))), least)


def _ball(radius: float | np.ndarray, axes: int) -> np.ndarray:
    return np.asarray(math.pi * (4 / 3 if axes == 3 else 1) * radius**axes)


def _links_of(seen: TrackedRows) -> _Links | None:
    frame, places, sizes, before, after = seen
    linked = (after >= 0) & (frame[after] == frame + 1)
    begins = np.flatnonzero((frame > 0) & ~linked[before] | (frame > 0) & (before < 0))
    if not (linked.any() and len(begins)):
        return None
    steps, axes, frames = places[after] - places, places.shape[1], frame.max() + 1
    by_frame = pd.DataFrame(steps[linked]).groupby(frame[linked])
    shifts = by_frame.median()[by_frame.size() >= _BIRTHS].reindex(range(frames))
    drift = shifts.fillna(dict(enumerate(np.median(steps[linked], axis=0)))).to_numpy()[frame]
    own = (steps - drift) * linked[:, None]
    earlier = own[before] * (before >= 0)[:, None]
    lasting = np.clip(np.sum(own * earlier) / (np.sum(earlier[linked] ** 2) + 1e-300), 0, 1)
    due = places + drift + lasting * earlier

    extent, misses = np.ptp(places, axis=0), (places[after] - due)[linked]
    least = 1e-4 * float(extent.max()) + 1e-300
    units = [_spread(misses[:, :2], least)] * 2 + [_spread(misses[:, -1], least)] * (axes == 3)
    places, due, extent = places / units, due / units, np.maximum(extent / units, 10)
    spacing = float(extent.prod() * frames / len(frame)) ** (1 / axes)

    elapsed = np.maximum(frame[after] - frame, 1)
    off = places[after] - places - (due - places) * elapsed[:, None]
    step, usual = _student(np.sum(off**2, axis=1), elapsed, axes), np.zeros(len(frame))
    if sizes is not None:
        changes, away = sizes[after] - sizes, sizes - np.median(sizes)
        step += _student(changes**2, _spread(changes[linked], 0.01) ** 2)
        usual = _student(away**2, _spread(away, 0.05) ** 2)
    new, near = places[begins], min(_BIRTHS, len(begins))
    reach = KDTree(new).query(new, [near])[0][:, 0]
    crowd = np.maximum((near - 1) / _ball(np.maximum(reach, spacing), axes), 1 / extent.prod())
    birth = usual.copy()
    birth[begins] += np.log(crowd / frames)
    # A track that comes back after a gap explains its end and that beginning together.
    bridged, ends = np.flatnonzero((after >= 0) & ~linked), np.sum(~linked & (frame < frames - 1))
    returns = step[bridged] + np.log((len(bridged) + 1) / (ends + 2) / elapsed[bridged] ** 2)
    gains = np.logaddexp(returns - birth[after[bridged]], 0)
    going_on = np.where(linked, step, math.log((ends + 1) / len(frame)))
    going_on[bridged] += gains
    birth[after[bridged]] += gains
    return _Links(places, due, spacing, begins, linked, going_on, birth)


def _candidates(seen: TrackedRows, links: _Links) -> np.ndarray:
    """Each row that begins is the last of three, with a whole near it and that one's other part."""
    order, pairs = np.argsort(seen.frame, kind="stable"), []
    starts = np.searchsorted(seen.frame[order], np.arange(seen.frame.max() + 1))
    for frame, own in pd.Series(links.begins).groupby(seen.frame[links.begins]):
        earlier = order[starts[int(frame) - 1] : starts[int(frame)]]  # type: ignore[call-overload]
        nearest = range(1, min(_WHOLES, len(earlier)) + 1)
        wholes = earlier[KDTree(links.due[earlier]).query(links.places[own], list(nearest))[1]]
        pairs.append(
            pd.DataFrame({"whole": wholes.ravel(), "part": own.repeat(len(nearest)).array})
        )
    near = pd.concat(pairs)
    goes_on = links.linked[near["whole"]]
    with_next = near[goes_on].assign(other=seen.after[near["whole"][goes_on]])
    both_new = near[~goes_on].merge(near[~goes_on].rename(columns={"part": "other"}))
    triples = pd.concat([with_next, both_new[both_new["other"] < both_new["part"]]])
    return triples[["whole", "other", "part"]].to_numpy(int)


def _fitted(seen: TrackedRows, links: _Links, triples: np.ndarray, power: float) -> np.ndarray:
    """Each candidate's log odds."""
    (whole, one, other), places, axes = triples.T, links.places, links.places.shape[1]
    sizes = np.zeros(len(places)) if seen.sizes is None else seen.sizes - np.median(seen.sizes)
    total = np.logaddexp(power * sizes[one], power * sizes[other])
    way = places[other] - places[one]
    centre = places[one] + way * np.exp(power * sizes[other] - total)[:, None]
    misses = np.sum((centre - links.due[whole]) ** 2, axis=1)
    apart = np.maximum(np.linalg.norm(way, axis=1), 1e-3)
    touching = np.logaddexp(sizes[one] / axes, sizes[other] / axes) - math.log(2)
    # Each with the mean and the spread that are expected at first.
    looks, priors = [np.log(apart / links.spacing) - touching], [_APART]
    news = np.where(links.linked[whole], 1, 2)
    now = links.going_on[whole] + links.birth[other] + (news - 1) * links.birth[one]
    now += np.log(axes * _ball(apart, axes) / 2)  # from a log distance to a place, in either order
    if seen.sizes is not None:
        usual = _spread(sizes, 0.05)
        looks += [total / power - sizes[whole], sizes[whole], sizes[one] - sizes[other]]
        priors += [(0, 0.2), (0, usual), (0, 1.5 * usual)]
        now += _student(sizes[whole] ** 2, usual**2)
    values, (first_means, first_spreads) = np.array(looks), np.array(priors).T[..., None]
    means, variances, wander = first_means, first_spreads**2, 2.0
    rate, others = _PRIOR_RATE, 0.5  # events a row, and the share of births that are no parts
    for _ in range(_ROUNDS):
        odds = _student(misses, wander, axes) + _student((values - means) ** 2, variances).sum(0)
        odds += math.log(rate) - now - news * math.log(others)
        chances = np.exp(np.minimum(odds, 50))
        chances /= 1 + np.maximum(*(np.bincount(rows, chances)[rows] for rows in (whole, other)))
        worth = chances.sum() + _PRIOR_WORTH
        rate = worth / (len(places) + _PRIOR_WORTH / _PRIOR_RATE)
        others = max(1 - chances @ news / (len(links.begins) + _PRIOR_WORTH), 0.02)
        # Student's weights, by which an odd event teaches less.
        weights = chances * (_FREEDOM + axes) / (_FREEDOM + misses / wander)
        wander = (weights @ misses / axes + 2 * _PRIOR_WORTH) / worth
        weights = chances * (_FREEDOM + 1) / (_FREEDOM + (values - means) ** 2 / variances)
        means = (_summed(weights * values) + first_means) / (_summed(weights) + 1)
        means[3:] = 0  # neither part is the first
        variances = (_summed(weights * (values - means) ** 2) + first_spreads**2) / (worth - 2)
    return odds


def _summed(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)
