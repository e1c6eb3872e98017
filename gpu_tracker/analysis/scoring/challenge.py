"""The Particle Tracking Challenge's pairing of whole tracks (Chenouard et al., 2014).

Two tracks are as far apart as the sum over frames of their distance, capped at the gate, where a
frame that only one of them has costs the gate. A track lasts from its first frame to its last, and
a hole in it counts as a miss.
"""

import numpy as np
import pandas as pd

from .pairs import Pairs, Rows, best_pairing, track_pairs


def pair_tracks(
    truth: Rows, found: Rows, pairs: Pairs, gate: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each true track and for each of ours, with what the four scores add up."""
    true_spans, our_spans = _spans(truth), _spans(found)
    true, ours, which = track_pairs(truth, found, pairs)
    one, other = true_spans.iloc[true], our_spans.iloc[ours]
    start = np.maximum(one["first"].to_numpy(), other["first"].to_numpy())
    shared = np.minimum(one["last"].to_numpy(), other["last"].to_numpy()) - start + 1
    overhang = other["length"].to_numpy() - shared
    gain = np.bincount(which, 1 - pairs.distance / gate, len(true)) - overhang
    hits = np.bincount(which, pairs.distance < gate, len(true))
    kept = best_pairing(true, ours, gain, (truth.tracks, found.tracks))

    def spread(values: np.ndarray, tracks: np.ndarray, count: int) -> np.ndarray:
        return np.bincount(tracks[kept], values[kept], count)

    true_spans = true_spans.assign(
        gain=spread(gain, true, truth.tracks), hits=spread(hits, true, truth.tracks)
    )
    paired = np.isin(np.arange(found.tracks), ours[kept])
    extra = np.where(
        paired, our_spans["points"] - spread(hits, ours, found.tracks), our_spans["length"]
    )
    return true_spans, our_spans.assign(paired=paired, extra=extra)


def challenge_scores(true: pd.DataFrame, ours: pd.DataFrame) -> dict[str, tuple[float, float]]:
    """Each score as a numerator and a denominator."""
    length, spurious = true["length"].sum(), ours[~ours["paired"]]
    return {
        "alpha": (true["gain"].sum(), length),
        "beta": (true["gain"].sum(), length + spurious["length"].sum()),
        "jsc": (true["hits"].sum(), length + ours["extra"].sum()),
        "jsc_theta": ((true["gain"] > 0).sum(), len(true) + len(spurious)),
    }


def _spans(rows: Rows) -> pd.DataFrame:
    spans = pd.Series(rows.frame).groupby(rows.track).agg(first="min", last="max", points="size")
    return spans.assign(length=spans["last"] - spans["first"] + 1)
