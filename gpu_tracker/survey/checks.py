"""Warnings about a choice: it fits badly, it leaves much out, or another is close."""

from collections.abc import Sequence

import numpy as np

from .neighbours import are_the_same, left_over, nearest, shared
from .scenery import ONE_PIXEL
from .score import Evidence
from .search import Search

_POOR, _PURE = 0.45, 0.85  # the purity times how well they last; and a purity that needs no links
_CLOSE, _MUCH = 0.85, 0.15  # of the winner's score, and of what it explains
_AT_REST, _TREMBLE = 0.9, 0.05  # an activity; and a share of the way that others have gone
_FEW = 30  # detections; more that rest are a bed of particles
_CROWD, _RIVALS = 5, 20
_ADVICE = "Show what you want with --examples, or by clicking in `gpu-tracker tune`"


def doubts_about(best: Evidence, finalists: Sequence[Evidence], search: Search) -> list[str]:
    chosen = best.candidate.words()
    others = sorted([*finalists, *search.tried.values()], key=lambda each: -each.score)[:_RIVALS]
    rivals = [each for each in others if max(shared(each, best), shared(best, each)) < 0.5]
    if best.purity * best.found["lasting"].mean() < _POOR and best.purity < _PURE:
        way = rivals[0].candidate.options() if rivals else "--diameter and --dark or --bright"
        return [
            f"the best choice, {chosen}, fits badly: many of its "
            "detections are lopsided or do not last, as when particles overlap or lie in clutter. "
            f"{_ADVICE}, or try {way}, or a --mask."
        ]
    left = _left_out(best, search)
    if len(left) >= _CROWD and left.explained > _MUCH * best.explained:
        return [
            f"two choices are close: {chosen}, which was taken, leaves out about {len(left)} "
            f"{left.candidate.words()}, in each frame. {_ADVICE}. For the second, give "
            f"{left.candidate.options()}."
        ]
    for rival in rivals:
        if rival.score > _CLOSE * best.score and _motion(rival) > _motion(best) / 2:
            return [
                f"two choices are close: {chosen}, which was taken, and {rival.candidate.words()}. "
                f"{_ADVICE}. For the second, give {rival.candidate.options()}."
            ]
    if len(best) <= _FEW and len(best) / 4 <= (resting := _count_scenery(best, search)):
        return [
            f"of {len(best)} {chosen}, {resting} never moved. They are unlike those that do, and "
            f"may be scenery. {_ADVICE}, or give a --mask."
        ]
    if (offset := _twin_offset(best)) is not None:
        return [
            f"most of the fainter detections lie {offset[0]:.0f} px across and {offset[1]:.0f} px "
            f"down from a stronger one, as shadows and reflections do. {_ADVICE}."
        ]
    return []


def _left_out(best: Evidence, search: Search) -> Evidence:
    """Another candidate's particles that move and last, and are no part of the best one's."""
    tried = [best, *search.tried.values()]
    same = (each for each in tried if each is best or are_the_same(each, best))
    widest = max(same, key=lambda each: each.found["reach"].mean())

    def beside(other: Evidence) -> Evidence:
        left = left_over(left_over(other, best), widest)
        is_real = (left.found["motion"] > 0.5) & (left.found["lasting"] > 0.5)
        return left.only(is_real, other.candidate)

    backgrounds = best.candidate.background, ("none", None)  # another shows ghosts of particles
    plain = (each for each in tried if each.candidate.background in backgrounds)
    left = max(map(beside, plain), key=lambda each: each.explained)
    is_much = left.explained > _MUCH * best.explained
    return beside(search.evaluator.exactly(left.candidate)) if is_much else left


def _count_scenery(best: Evidence, search: Search) -> int:
    found, sample = best.found, search.sample
    is_wide = found["size"] > ONE_PIXEL[best.candidate.method]  # hot pixels are left out
    unlike = is_wide & (found["motion"] < 0.5) & (found["active"] < _AT_REST)
    if unlike.mean() < 1 / 4 or len(sample.middles) < 2:
        return 0
    # The edges of a dim body change no more than noise does, so its place must stay too.
    others = (sample.detect(best.candidate, tick, 1) for tick in sample.middles[1:])
    away = np.min([nearest(best.places, np.array([each["x"], each["y"]]))[0] for each in others], 0)
    return int(np.sum(unlike & (away < _TREMBLE * away.max(where=~unlike, initial=0))))


def _motion(evidence: Evidence) -> float:
    return float(evidence.found["motion"].mean()) + 0.01


def _twin_offset(best: Evidence) -> np.ndarray | None:
    contrast = best.found["contrast"]
    faint = contrast < np.sqrt(contrast.min() * contrast.max())
    if min(faint.sum(), (~faint).sum()) < 3:
        return None
    if contrast[faint].mean() > 0.75 * contrast[~faint].mean():
        return None
    own, others = (np.ascontiguousarray(best.places[:, rows]) for rows in (faint, ~faint))
    offsets = own - others[:, nearest(own, others)[1]]
    usual = np.median(offsets, axis=1)
    alike = np.hypot(*(offsets - usual[:, None])) < 0.15 * np.hypot(*usual)
    return usual if alike.sum() >= max(0.7 * len(alike), 3) else None
