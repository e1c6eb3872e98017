"""The winner's size, threshold and roundness, adjusted to keep particles and lose the rest."""

from itertools import product

import numpy as np

from ..support.robust import typical
from .candidates import TUNED, Candidate, Given
from .evidence import CROWDED, Evidence, followed, glance, well_centred
from .sample import Sample

_FAINTEST, _ELONGATION, _PROMINENCE = TUNED
_STREAK, _PROMINENT = 20.0, 0.6
_WORTH_LOOSENING, _WORTH_TIGHTENING = 0.004, 0.03  # gains in the expected F1


def tuned(sample: Sample, best: Evidence, given: Given) -> Candidate:
    candidate = best.candidate
    if candidate.method != "spots":
        return candidate
    if not given.diameter and candidate.scales == 1 and best.clutter > CROWDED:
        # In a crowd, a blur that suits one particle runs into its neighbours.
        smaller = candidate.sized(0.87 * candidate.diameter)
        if well_centred(sample, smaller, candidate) > well_centred(sample, candidate, candidate):
            candidate = smaller
    settings, chosen = sample.settings, sample.settings.chosen()
    if (
        best.packed
        or settings.detect.threshold is not None
        or chosen.keys() & {*TUNED, "detect.snr"}
    ):
        return candidate
    loose = followed(sample, glance(sample, candidate._replace(tuning=((_ELONGATION, _STREAK),))))
    if not loose.score or np.isnan(loose.steps).all():
        return candidate
    real, found = _chance_of_being_real(loose), loose.found
    usual, share = list(map(settings.value, TUNED)), found["contrast"] / typical(found["contrast"])
    stricter = candidate._replace(tuning=((_ELONGATION, _STREAK), (_PROMINENCE, _PROMINENT)))
    prominent = np.isin(found["x"], sample.detect(stricter, sample.middles[0])["x"])

    def expected_f1(values: tuple[float, ...]) -> float:
        faintest, elongation, prominence = values
        kept = (share >= faintest) & (found["elongation"] <= elongation)
        kept &= prominent | (prominence < _PROMINENT)
        tighter = faintest > usual[0] or elongation < usual[1] or prominence > usual[2]
        toll = _WORTH_TIGHTENING * tighter + _WORTH_LOOSENING * (elongation > usual[1])
        return 2 * real[kept].sum() / (kept.sum() + real.sum()) - toll

    grid = product(
        (usual[0], 0.35, 0.5), (usual[1], 2.5, _STREAK), (usual[2], _PROMINENT)[best.fits_badly :]
    )
    changes = zip(TUNED, max(grid, key=expected_f1), usual, strict=True)
    return candidate._replace(tuning=tuple((name, new) for name, new, old in changes if new != old))


def _chance_of_being_real(evidence: Evidence) -> np.ndarray:
    """High for what lasts, for what is as round as the best, and for what flies in the clear."""
    profiles = evidence.profiles
    roundness = np.minimum(profiles["symmetry"] / np.quantile(profiles["symmetry"], 0.85), 1)
    streak = evidence.found["elongation"] > 6
    clear = (profiles["clutter"] < 0.05) & (profiles["standing"] > 0.9) & ~evidence.resting
    clear &= profiles["symmetry"] > 0.4
    return np.where(
        streak,
        clear,
        np.maximum(evidence.lasting**4, roundness**8 / (1 + (profiles["clutter"] / 0.3) ** 2)),
    )
