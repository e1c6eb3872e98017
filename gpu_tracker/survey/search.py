"""The search for the best score: a grid of sizes, hill climbing from the best, and finalists."""

from collections.abc import Iterable
from typing import Any

from ..compiled.threads import each_frame
from ..support import interrupts
from .candidates import Candidate
from .evaluator import Evaluator, best_of
from .examples import Examples
from .neighbours import are_the_same
from .proposals import against_the_empty_scene, at_its_own_size, initial_candidates, steps_from
from .refinement import parted, widened, with_fainter
from .sample import Sample
from .score import Evidence

_SCENERY, _CLUTTERED = 0.3, 0.65  # edges at rest, and a purity, at which a background is tried
_LEAST_FOR_A_BACKGROUND = 7  # frames
_STARTS, _PROMISING = 4, 0.7  # at most so many, with this share of the best score
_WORTH_A_STEP, _STEPS = 1.005, 4
_FINALISTS, _HOPEFUL = 3, 0.97  # of each family; and the share of the best score that they need
_CROWD, _PLAIN = 500, 0.8  # so many of this purity need one start, and one finalist of a family
_SAME_SIZE = 1.15


class Search:
    def __init__(self, sample: Sample, examples: Examples | None = None) -> None:
        self.sample, self.evaluator = sample, Evaluator(sample, examples)
        self.tried: dict[Candidate, Evidence] = {}
        """By the candidate before its faint detections were cut."""

    def ranked(self) -> list[Evidence]:
        """The finalists, with the winner first."""
        self._screen_sizes()
        starts = _leading(self._own_sizes(), _PROMISING)
        is_plain = starts and len(starts[0]) >= _CROWD and starts[0].purity > _PLAIN
        for start in starts[: 1 if is_plain else _STARTS]:
            self._climb(start)
        finalists = self._finalists(1 if is_plain else _FINALISTS)
        finalists = _leading(filter(self.evaluator.stands_out, finalists))
        for step in (parted, widened, with_fainter) if finalists else ():
            finalists[0] = step(self.evaluator, finalists[0])
        return finalists

    def rivals(
        self, shown: list[Evidence], finalists: list[Evidence], count: int
    ) -> list[Evidence]:
        """So many of the best others. Those that find something else come first."""
        distinct, alike = list(shown), list[Evidence]()
        for each in [*finalists, *_leading(self.tried.values())[: 8 * count]]:
            if all(_signature(each) != _signature(seen) for seen in distinct + alike):
                is_seen = any(are_the_same(each, seen) for seen in distinct)
                (alike if is_seen else distinct).append(each)
        return (distinct[len(shown) :] + alike)[:count]

    def _screened(self, candidates: Iterable[Candidate]) -> list[Evidence]:
        loose = [self.evaluator.loosened(each) for each in candidates]
        new = [each for each in dict.fromkeys(loose) if each not in self.tried]
        results = each_frame(self.evaluator.screened, ((each,) for each in new))
        self.tried |= zip(new, interrupts.checked(results), strict=True)
        return [self.tried[each] for each in loose]

    def _screen_sizes(self) -> None:
        sample, plain = (
            self.sample,
            list(initial_candidates(self.sample, self.evaluator.examples is not None)),
        )
        is_cluttered = best_of(self._screened(plain)).purity < _CLUTTERED
        has_scenery = is_cluttered or sample.edges().resting > _SCENERY
        if has_scenery and len(sample.ticks) >= _LEAST_FOR_A_BACKGROUND:
            self._screened(against_the_empty_scene(sample, each) for each in plain)

    def _own_sizes(self) -> list[Evidence]:
        """The best initial candidates are tried again at the size of their detections."""
        best = _leading(self.tried.values(), _PROMISING / 4)[: 2 * _STARTS]
        for _ in range(2):
            best = self._screened(map(at_its_own_size, best))
        return best

    def _climb(self, best: Evidence) -> None:
        for _ in range(_STEPS):
            steps = steps_from(best, self.sample, self.tried.values())
            better = best_of(self._screened(map(best.candidate.with_values, steps)))
            if better.score <= _WORTH_A_STEP * best.score:
                break
            best = better

    def _finalists(self, most: int) -> list[Evidence]:
        families: dict[Any, list[Evidence]] = {}
        for each in self.tried.values():
            families.setdefault(each.candidate.family, []).append(each)
        hopefuls = (each for own in families.values() for each in _leading(own)[:most])
        finalists: list[Evidence] = []
        for hopeful in _leading(hopefuls):
            if not finalists or hopeful.score > _HOPEFUL * best_of(finalists).score:
                finalists.append(self.evaluator.final(hopeful.candidate))
        return finalists


def _leading(results: Iterable[Evidence], share: float = 0.0) -> list[Evidence]:
    """Those with this share of the best score, of which no two differ only a little in size."""
    leading: list[Evidence] = []
    for each in sorted(results, key=lambda each: -each.score):
        is_good = each.score > (share * leading[0].score if leading else 0)
        if is_good and not any(_alike(each.candidate, other.candidate) for other in leading):
            leading.append(each)
    return leading


def _signature(evidence: Evidence) -> tuple[str, int]:
    return evidence.candidate.words(), len(evidence)


def _alike(one: Candidate, other: Candidate) -> bool:
    return 1 / _SAME_SIZE < one.diameter / other.diameter < _SAME_SIZE and one.kind == other.kind
