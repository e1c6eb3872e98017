"""Packed particles, told from the gaps between them.

Gaps are small, and so look round and score well. But there are two or three to each particle, and
the particles around them are larger and last as well.
"""

from dataclasses import replace

import numpy as np

from .candidates import Candidate
from .evidence import CROWDED, Evidence, followed, glance
from .lasting import distances_to
from .sample import Sample

_FEWEST = 10
# Three discs that touch are 0.58 of their width from their gap, and a blur suits 1.2 widths.
_DIAMETER_PER_ROOM = 2.05


def packing_in(sample: Sample, results: list[Evidence]) -> Evidence | None:
    """The particles, if the best of these results is only their gaps or holes."""
    near = [each for each in results if each.score > 0.3 * results[0].score]
    if not near:
        return None
    most = max(near, key=len)
    suspects = [near[0], most] if len(most) > 1.5 * len(near[0]) else [near[0]]
    return next(filter(None, (_around(sample, gaps) for gaps in suspects)), None)


def _around(sample: Sample, gaps: Evidence) -> Evidence | None:
    if len(gaps) < _FEWEST or gaps.clutter < CROWDED:
        return None
    small, polarity = gaps.candidate.diameter, gaps.candidate.polarity
    around = glance(
        sample, Candidate("spots", "dark" if polarity == "bright" else "bright", 2.4 * small)
    )
    if len(around) < max(0.2 * len(gaps), _FEWEST):
        return None
    room = float(np.median(distances_to(gaps.places, around.places)[0]))
    if room < 0.75 * small:
        return None
    around = followed(sample, glance(sample, around.candidate.sized(_DIAMETER_PER_ROOM * room)))
    lasting = (around.lasting > 0.5) & (around.profiles["symmetry"] > 0.25)
    if lasting.sum() <= max(0.3 * len(gaps), 0.6 * len(around), _FEWEST):
        return None
    if np.median(around.profiles["contrast"]) < 0.35 * np.median(gaps.profiles["contrast"]):
        return None  # the pale ground between scattered particles
    large = np.median(around.profiles["diameter"])
    return replace(around, packed=True) if large > max(1.5 * small, room / 0.6) else None
