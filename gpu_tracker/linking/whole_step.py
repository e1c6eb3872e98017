"""A whole frame in one compiled call, for the usual frame on the host.

It takes the steps of `KalmanLinker` in the same order, and gives the same result. Among a hundred
points, going back to Python between them would cost more than the work.
"""

from typing import Any

import numpy as np

from ..compiled import jit
from ..compiled.gate import gate_tracks
from ..compiled.kalman import GRAIN, predict_tracks, update_tracks
from .diagnostics import note_frame
from .mending import settle
from .merges import outside, share_blobs, with_partings
from .shift import FITS, assess
from .step import associate, conclude, hand_on, observe, prepare
from .tracks import advanced

MOST_TRACKS = 2 * GRAIN  # from here on the back end's threads gain more


@jit
def whole_step(
    models: np.ndarray,
    record: np.ndarray,
    counts: np.ndarray,
    tracks: np.ndarray,
    starts: np.ndarray,
    samples: np.ndarray,
    velocities: np.ndarray,
    state: np.ndarray,
    forecast: np.ndarray,
    new_state: np.ndarray,
    new_tracks: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
    depths: np.ndarray,
    features: np.ndarray,
    blobs: np.ndarray,
    view: np.ndarray,
    frame: int,
    time: float,
    next_particle: int,
) -> Any:
    """None where the frame needs a second look. It has then been observed, and no more."""
    model, traits, count = models[0], (kinds, depths, features), len(tracks)
    observe(models, tracks, points, frame, time)
    inputs, expected, groups, cell = prepare(models, record, tracks, velocities, samples)
    predict_tracks(0, count, state, inputs, record, forecast)
    pairs = gate_tracks(forecast, count, points, record, cell, model.most_pairs)
    if (
        len(pairs[1]) > model.most_pairs
        or assess(models, tracks, expected, groups, points, pairs) != FITS
    ):
        return None
    if model.merges and len(blobs):
        pairs = with_partings(pairs, tracks, expected, points, view)
    known = models, tracks, starts, samples, inputs, groups, points, traits
    pairs, alone, offers, matches = associate(*known, pairs)
    confidence, mends, starts = conclude(*known, pairs, alone, offers, matches, True)
    gone, shared = outside(expected[: count * model.merges], view), np.empty(0, np.int64)
    if model.merges:
        points, shared = share_blobs(
            models, tracks, expected, groups, gone, points, blobs, view, matches, confidence
        )
    sources, next_particle = advanced(
        tracks, new_tracks, matches, points, kinds, frame, time, gone, model.max_gap, next_particle
    )
    velocities = np.empty((len(sources), 3))
    update_tracks(
        0, len(sources), state, inputs, forecast, sources, points, record, new_state, velocities
    )
    particles, rows = hand_on(
        models, new_tracks, sources, inputs, points, traits, confidence, velocities
    )
    note_frame(counts, tracks, matches, sources, points, rows[3], frame, time, len(view) > 0)
    next_particle = settle(mends, models, counts, next_particle)
    # Python is slow to receive an array of records, and most frames have none of these.
    rare = (
        starts if len(starts) else None,
        mends if len(mends) else None,
        (shared, points) if len(shared) else None,
    )
    return next_particle, velocities, particles, rows, *rare
