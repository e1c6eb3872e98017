"""Packed particles, told from the gaps between them.

Gaps are small, and so look round and score well. But there are at most three to each particle, and
the particles around them are larger and last as well.
"""

from dataclasses import replace

import numpy as np

from .candidates import Candidate
from .evidence import Evidence, followed, glance
from .lasting import distances_to
from .sample import Sample

_FEWEST, _LARGER = 10, 1.25
_ROUND = 0.93  # a symmetry that no gap has
# Three discs that touch are 0.58 of their width from their gap, and a blur suits 1.2 widths.
_DIAMETER_PER_ROOM = 2.05


def packing_in(sample: Sample, results: list[Evidence]) -> Evidence | None:
    """The particles, if the best of these results is only their gaps or holes."""
    near = [each for each in results if each.score > 0.3 * results[0].score]
    if not near:
        return None
    most = max(near, key=len)
    suspects = [near[0], most] if len(most) > 1.5 * len(near[0]) else [near[0]]
    return next(filter(None, (_around(sample, gaps, results) for gaps in suspects)), None)


def _around(sample: Sample, gaps: Evidence, results: list[Evidence]) -> Evidence | None:
    if len(gaps) < _FEWEST or gaps.typical(gaps.profiles["symmetry"]) > _ROUND:
        return None
    small, other = (
        gaps.candidate.diameter,
        "dark" if gaps.candidate.polarity == "bright" else "bright",
    )
    tried = [
        each
        for each in results
        if each.candidate.kind == ("spots", other) and each.candidate.diameter > _LARGER * small
    ]
    around = max(
        [*tried, glance(sample, Candidate("spots", other, 2.4 * small))],
        key=lambda each: np.sum(each.quality > 0.4),
    )
    if len(around) < max(0.2 * len(gaps), _FEWEST):
        return None
    least, room = np.quantile(distances_to(gaps.places, around.places)[0], [0.1, 0.5]).tolist()
    if room < 0.75 * small or least < 0.7 * room:  # no gap lies inside a particle
        return None
    if (
        not 0.82 < around.candidate.diameter / (_DIAMETER_PER_ROOM * room) < 1
        or np.isnan(around.steps).all()
    ):
        around = followed(sample, glance(sample, around.candidate.sized(_DIAMETER_PER_ROOM * room)))
    lasting = (around.lasting > 0.5) & (around.profiles["symmetry"] > 0.25)
    if lasting.sum() <= max(0.3 * len(gaps), 0.6 * len(around), _FEWEST):
        return None
    contrast, between = (np.median(each.profiles["contrast"]) for each in (around, gaps))
    if contrast < 0.35 * between or around.score < 0.06 * gaps.score:
        return None  # the pale ground between scattered particles
    large = np.median(around.profiles["diameter"])
    return replace(around, packed=True) if large > max(_LARGER * small, room / 0.65) else None
