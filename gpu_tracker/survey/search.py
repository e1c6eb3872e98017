"""The candidates that are worth following, with the winner first."""

from dataclasses import replace

from .candidates import Given
from .evidence import CROWDED, Evidence, best_first, followed, glance
from .ladder import glances
from .packing import packing_in
from .sample import Sample
from .tuning import tuned
from .widening import widened

_LEAST_FOR_A_MEDIAN = 7  # frames
_HOLLOW = 0.5
_CLEAN = 0.8  # a mean quality that no median would better


def ranked(sample: Sample, given: Given) -> list[Evidence]:
    results = best_first(followed(sample, each) for each in glances(sample, given, False))
    free = not (given.polarity or given.diameter or given.method == "shapes")
    moving = _against_a_median(sample, given, results)
    # A texture can pass for a packing, but what moves over it then scores far higher.
    free &= not (moving and results and moving[0].score > 3 * results[0].score)
    if free and (packing := packing_in(sample, results)):
        best, polarity = packing, packing.candidate.polarity
        results = [replace(each, gaps=each.candidate.polarity != polarity) for each in results]
    else:
        results = best_first(results + moving)
        if not results:
            return []
        best = _widest(sample, _preferred(results), results, given)
    others = [each for each in results if each.candidate != best.candidate]
    if (final := tuned(sample, best, given)) != best.candidate:
        best = replace(followed(sample, glance(sample, final)), packed=best.packed)
    return [best, *others]


def _widest(sample: Sample, best: Evidence, results: list[Evidence], given: Given) -> Evidence:
    """Shapes have one size, and so give way to spots of several where those score higher."""
    spots = (each for each in results if each.candidate.kind == ("spots", best.candidate.polarity))
    base = best if best.candidate.method == "spots" else next(spots, best)
    if base.fits_badly or (wider := widened(base, results, given)) == base.candidate:
        return best
    found = followed(sample, glance(sample, wider))
    return (
        found if base is best or (found.score > best.score and best.shared(found) > 0.95) else best
    )


def _against_a_median(sample: Sample, given: Given, plain: list[Evidence]) -> list[Evidence]:
    if given.background or len(sample.frames) < _LEAST_FOR_A_MEDIAN:
        return []
    clean = plain and plain[0].fit > _CLEAN and plain[0].resting.mean() < 0.5
    if clean or not sample.mostly_still():
        return []
    moving = (followed(sample, each) for each in glances(sample, given, True)[:2])
    return [each for each in moving if _suits_a_median(sample, each)]


def _suits_a_median(sample: Sample, moving: Evidence) -> bool:
    """Slow particles would become their own background, and those at rest would be lost in it."""
    candidate, window = moving.candidate, sample.settings.background.window
    if moving.typical(moving.steps) * window / 4 < candidate.diameter:
        return False
    plain = followed(sample, glance(sample, candidate._replace(median=False)))
    ratios = plain.profiles["contrast"] / moving.typical(moving.profiles["contrast"])
    alike = plain.sound & plain.resting & (ratios > 0.6) & (ratios < 1.6)
    alike &= plain.profiles["clutter"] < CROWDED  # or they are the peaks of a texture
    return alike.sum() < max(0.1 * len(moving), 2)


def _preferred(results: list[Evidence]) -> Evidence:
    """The best by its score, unless another of its polarity does better on a closer look."""
    best, (method, polarity) = results[0], results[0].candidate.kind
    spots = [each for each in results if each.candidate.kind == ("spots", polarity)]
    shapes, largest = method == "shapes", 1.3 * best.candidate.diameter
    rods = shapes and best.typical(best.found["major_axis"] / best.found["minor_axis"]) > 2.5
    if best.fits_badly and not rods:  # in clutter a few glows outweigh the particles
        smaller = [each for each in spots if each.candidate.diameter < largest]
        return max(smaller or [best], key=lambda each: each.sound.sum())
    if best.typical(best.profiles["middle"]) < _HOLLOW:  # a spot's peak slides around in a ring
        rings = (each for each in results if each.candidate.kind == ("shapes", polarity))
        return next((each for each in rings if best.shared(each) > 0.8), best)
    # Spots are the more precise, where they find the same.
    same = (each for each in spots if shapes and each.agrees_with(best))
    return next((each for each in same if each.typical(each.quality) > 0.8), best)
