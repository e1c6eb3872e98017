"""A candidate's evidence at its best threshold: estimated quickly, or as the run would find it."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..compiled.robust import typical
from .candidates import Candidate
from .evidence import followed, quick_evidence
from .examples import Examples
from .sample import Sample
from .score import Evidence

_CUTS = {
    "spots": ("spots.faintest", (0.02, 0.1, 0.2, 0.35, 0.5)),
    "shapes": ("shapes.weakest", (0.0, 0.3, 0.55)),
}
_OUTLINES = 0.0, 0.3  # values of `shapes.faintest`
_FLOOR = 0.33  # of the faintest example's contrast
_SOME_FOUND, _ALL_FOUND = 0.03, 0.9  # agreements with the examples
_CLEAR_OF_NOISE = 1.4  # thresholds


class Evaluator:
    def __init__(self, sample: Sample, examples: Examples | None) -> None:
        self.sample, self.examples = sample, examples

    def exactly(self, candidate: Candidate) -> Evidence:
        """With its own settings, and linked."""
        return followed(self.sample, candidate)

    def loosened(self, candidate: Candidate) -> Candidate:
        """With nothing cut, unless the user has said so."""
        name, cuts = _CUTS[candidate.method]
        untaught = {name: None for name, _ in candidate.tuning if name.startswith("keep.")}
        return self.sample.allowed(candidate.with_values({name: cuts[0]} | untaught))

    def screened(self, loose: Candidate) -> Evidence:
        best = best_of(self.cuts(quick_evidence(self.sample, loose, False), False))
        if _SOME_FOUND < (best.agreement or 0) < _ALL_FOUND:
            floored = self.loosened(loose.with_values(self._floor(loose)))
            return best_of([best, *self.cuts(quick_evidence(self.sample, floored, False), False)])
        return best

    def linked(self, candidate: Candidate) -> Evidence:
        return best_of(self.cuts(self.exactly(self.loosened(candidate)), True))

    def final(self, candidate: Candidate) -> Evidence:
        """Binning changes the noise, and with it the level at which shapes are outlined."""
        levels = [{"shapes.faintest": each} for each in _OUTLINES]
        levels += [self._floor(self.loosened(candidate))] if self.examples else []
        outlined = (self.loosened(candidate.with_values(each)) for each in levels)
        seen = (quick_evidence(self.sample, each, True) for each in dict.fromkeys(outlined))
        return self.linked(best_of(cut for each in seen for cut in self.cuts(each, True)).candidate)

    def _floor(self, loose: Candidate) -> dict[str, float]:
        """An outline that the examples call for, since some may lie on a stain."""
        least = self.examples.least_contrast(loose) if self.examples else 0.0
        return {"shapes.faintest": 0.0, "shapes.floor": float(f"{_FLOOR * least:.2g}")}

    def cuts(self, loose: Evidence, exact: bool) -> Iterator[Evidence]:
        """It without its fainter detections, by each threshold that a setting could give."""
        (name, shares), contrast = _CUTS[loose.candidate.method], loose.found["contrast"]
        cuts = [loose]
        if name not in self.sample.given and len(loose):
            usual = typical(contrast)
            for share in shares[1:]:
                stricter = loose.candidate.with_values({name: share})
                cuts.append(loose.only(contrast >= share * usual, stricter))
        for cut in cuts:
            yield self.examples.judged(cut, loose, exact) if self.examples else cut

    def stands_out(self, evidence: Evidence) -> bool:
        """Noise passes a threshold now and then, but barely, and not twice in one place."""
        clear = evidence.found["contrast"] > _CLEAR_OF_NOISE * evidence.found["threshold"]
        lasts = np.count_nonzero(evidence.found["lasting"] > 0.7) >= 3
        return bool(self.examples or lasts or (clear & (evidence.credibility > 0.2)).any())


def best_of(results: Iterable[Evidence]) -> Evidence:
    return max(results, key=lambda each: each.score)
