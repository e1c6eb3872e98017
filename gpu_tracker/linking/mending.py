"""First links, put right once a third point has shown where a particle came from.

A first link that a third point bears out gains confidence. Only the first detection changes hands,
and only in the table: the linker's ids stay as they are.
"""

import math

import numpy as np

from ..compiled import inline, jit, jit_no_alloc
from .unexpected import FIRM
from .vectors import Record, minus, plus, put, scaled, squared, vector

MEND = np.dtype(
    [
        ("first", np.int64),  # the id that a first detection had
        ("particle", np.int64),  # and the id that it gets
        ("frame", np.int64),  # of that detection
        ("velocity", float, 3),
        ("confidence", float),
        ("gain", float),  # over the link that the track had
    ]
)
_SURE = 0.7  # the least share of a link's density that the line must account for


@jit
def mend(
    model: Record,
    tracks: np.ndarray,
    starts: np.ndarray,
    offers: np.ndarray,
    matches: np.ndarray,
    confidence: np.ndarray,
    paid: np.ndarray,
) -> np.ndarray:
    """It also gives the mended tracks their true first step. A lone detection gets the id -1."""
    mends, count = np.empty(2 * len(starts), MEND), 0
    if len(starts) == 0 or starts[0].frame != model.frame - 2:  # earlier rows may have gone out
        return mends[:0]
    claimed, chosen = np.zeros(len(starts), np.bool_), np.zeros(len(tracks), np.int64)
    for at, offer in enumerate(offers):
        sure = offer.line > _SURE * offer.density and confidence[offer.track] > 0.5
        if matches[offer.track] == offer.point and sure:
            chosen[offer.track] = at + 1
    flying = model.transitions[1, 0, 2] + model.transitions[1, 1, 2] > 1
    for track in range(len(tracks)):
        own, ratio = tracks[track], math.exp(-paid[track]) / model.density
        same = chosen[track] and offers[chosen[track] - 1].start == own.start
        if own.start >= 0 and (same or (ratio > FIRM and not chosen[track])):
            claimed[own.start], chosen[track] = True, 0  # its own first link has held
            if same or flying:
                odds = own.confidence * ratio * confidence[track]
                sureness = max(odds / (odds + 1 - own.confidence), own.confidence)
                _enter(mends[count], starts[own.start], own, sureness)
                count += 1
    for track in range(len(tracks)):
        if not chosen[track]:
            continue
        offer, own = offers[chosen[track] - 1], tracks[track]
        start = starts[offer.start]
        if claimed[offer.start] or not _within_reach(model, start, own):
            chosen[track] = 0
            continue
        way = minus(
            plus(vector(own.place), vector(own.knock)),
            plus(vector(start.place), vector(start.knock)),
        )
        put(own.step, scaled(way, 1 / (own.time - start.time)))
        put(own.stray, minus(vector(own.step), vector(model.flow)))
        claimed[offer.start], own.age = True, 1
        _enter(mends[count], start, own, confidence[track] * offer.line / offer.density)
        count += 1
    for track in range(len(tracks)):
        own = tracks[track]
        if chosen[track] and own.start >= 0 and not claimed[own.start]:
            _enter(mends[count], starts[own.start], own, 0.0)
            mends[count].particle, mends[count].gain, count = -1, 0.0, count + 1
    return mends[:count]


@inline
def _enter(entry: Record, start: Record, track: Record, confidence: float) -> None:
    entry.first, entry.particle, entry.frame = start.particle, track.particle, start.frame
    entry.confidence = confidence
    entry.gain = confidence - (track.confidence if track.hits > 1 else 1.0)
    put(entry.velocity, vector(track.step))


@inline
def _within_reach(model: Record, start: Record, track: Record) -> bool:
    x, y, z = minus(vector(track.place), vector(start.place))
    move = squared((x / model.scale[0], y / model.scale[1], z / model.scale[2]))
    return move <= (model.max_step * (track.time - start.time)) ** 2


@jit_no_alloc
def settle(mends: np.ndarray, models: np.ndarray, counts: np.ndarray, next_particle: int) -> int:
    """Number the lone detections, and put velocities in the input's units. Gives the next id."""
    for at in range(len(mends)):
        entry = mends[at]
        if entry.particle < 0:
            entry.particle, next_particle = next_particle, next_particle + 1
        for axis in range(3):
            entry.velocity[axis] /= models[0].scale[axis]
        counts[0].doubt -= entry.gain
    return next_particle
