"""The winner's size, threshold and roundness, adjusted to keep particles and lose the rest."""

from itertools import product

import numpy as np

from ..compiled.robust import typical
from .candidates import TUNED, Candidate, Given
from .evidence import CROWDED, Evidence, followed, glance, well_centred
from .sample import Sample

_FAINTEST, _ELONGATION, _PROMINENCE, _SNR = TUNED
_DIM, _STREAK, _PROMINENT = 0.02, 20.0, 0.6
_BY_CHANCE = 0.2  # what smooth noise scores
_WORTH_A_CHANGE, _WORTH_STREAKS = 0.03, 0.004  # gains in the expected F1


def tuned(sample: Sample, best: Evidence, given: Given) -> Candidate:
    candidate, settings = best.candidate, sample.settings
    if candidate.method != "spots":
        return candidate
    if not given.diameter and candidate.scales == 1 and best.clutter > CROWDED:
        # In a crowd, a blur that suits one particle runs into its neighbours.
        smaller = candidate.sized(0.87 * candidate.diameter)
        if well_centred(sample, smaller, candidate) > well_centred(sample, candidate, candidate):
            candidate = smaller
    if settings.detect.threshold is not None or settings.chosen().keys() & {*TUNED}:
        return candidate
    if best.packed:  # nothing falls towards a neighbour that touches
        return candidate._replace(tuning=((_PROMINENCE, 0.0),))
    return candidate._replace(tuning=_thresholds(sample, candidate, best.fits_badly))


def _thresholds(
    sample: Sample, candidate: Candidate, cluttered: bool
) -> tuple[tuple[str, float], ...]:
    """Those with the best F1, where each of a loose search's detections counts by its chance."""
    usual, loosest = (
        list(map(sample.settings.value, TUNED)),
        ((_FAINTEST, _DIM), (_ELONGATION, _STREAK)),
    )
    loose = followed(sample, glance(sample, candidate._replace(tuning=loosest)))
    if not loose.score or np.isnan(loose.steps).all():
        return ()
    found, contrast = loose.found, loose.found["contrast"]
    stricter = candidate._replace(tuning=(*loosest, (_PROMINENCE, _PROMINENT)))
    prominent = np.isin(found["x"], sample.detect(stricter, sample.middles[0])["x"])
    share, margin = contrast / typical(contrast), contrast / found["threshold"]
    real = _chance_of_being_real(loose, share < usual[0], found["elongation"] > usual[1])

    def expected_f1(values: tuple[float, ...]) -> float:
        faintest, elongation, prominence, snr = values
        kept = (share >= faintest) & (found["elongation"] <= elongation)
        kept &= (prominent | (prominence == usual[2])) & (
            (margin >= snr / usual[3]) | (snr == usual[3])
        )
        changed = faintest != usual[0] or elongation < usual[1] or prominence > usual[2]
        toll = _WORTH_A_CHANGE * (changed + (snr > usual[3])) + _WORTH_STREAKS * (
            elongation > usual[1]
        )
        return 2 * real[kept].sum() / (kept.sum() + real.sum() or 1) - toll

    grid = product(
        (usual[0], 0.35, 0.5, _DIM),
        (usual[1], 2.5, _STREAK),
        (_PROMINENT,) if cluttered else (usual[2], _PROMINENT),
        (usual[3], 7.0, 10.0, 14.0, 20.0),
    )
    changes = zip(TUNED, max(grid, key=expected_f1), usual, strict=True)
    return tuple((name, new) for name, new, old in changes if new != old)


def _chance_of_being_real(evidence: Evidence, dim: np.ndarray, streak: np.ndarray) -> np.ndarray:
    """High for what lasts, and for what is as round as the best. What is dim or long needs more."""
    profiles = evidence.profiles
    symmetry, clutter = profiles["symmetry"], profiles["clutter"]
    roundness = np.minimum(symmetry / (np.quantile(symmetry, 0.85) or 1), 1)
    usual = np.maximum(evidence.lasting**4, roundness**8 / (1 + (clutter / 0.3) ** 2))
    if evidence.typical(evidence.lasting) > 0.85:  # so what does not last is no particle
        usual = np.maximum(usual * evidence.lasting, (evidence.lasting > 0.6) & (symmetry > 0.75))
    usual = np.maximum(usual - _BY_CHANCE, 0) / (1 - _BY_CHANCE)
    clear = (clutter < 0.05) & (profiles["standing"] > 0.9) & ~evidence.resting & (symmetry > 0.4)
    flawless = evidence.sound & (evidence.quality > 0.85) & ~evidence.resting
    return np.where(dim, flawless, np.where(streak, clear, usual))
