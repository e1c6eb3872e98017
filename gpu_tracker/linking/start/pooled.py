"""The step that many pairs of frames share, where one pair cannot tell it from its aliases.

Each point votes by its distance from the nearest point in the other frame, a step away. Two steps
are compared only on the points that stay in view with both, since a shorter one keeps more.
"""

from typing import NamedTuple

import numpy as np

from ...compiled import jit
from ..geometry.grid import grid_of, nearest_to
from ..geometry.vectors import Record, minus, plus, put_row, row, scaled
from ..terms.scene import side_of
from .support import FOUND_AGAIN

FramePair = tuple[np.ndarray, np.ndarray, float]
"""The places in one frame, those in another, and the time from the one to the other."""
_SEEDS, _NEIGHBOURS = 3, 6  # pairs that propose steps, and the steps of each
_QUICK_SAMPLE, _FULL_SAMPLE, _FINALISTS = (
    200,
    4000,
    4,
)  # voters on all steps, and on the best rivals
_VARIANCES = 2.0 ** np.arange(-24, -3)  # in squared spacings
# Standard deviations by which a rival must fit better, or leave fewer points unexplained.
_SHARPER, _FULLER = 4.5, 2.5


class CommonStep(NamedTuple):
    step: np.ndarray
    variance: float
    votes: np.ndarray
    """Each voter's log likelihood ratio, or NaN where the step leads out of view."""

    @property
    def evidence(self) -> float:
        return float(np.nansum(self.votes) / max(np.isfinite(self.votes).sum(), 1))

    def beats(self, other: "CommonStep") -> bool:
        both = np.isfinite(self.votes + other.votes)
        own, theirs = self.votes[both], other.votes[both]
        gained, lost = np.sum((own > 0) & (theirs < 0)), np.sum((own < 0) & (theirs > 0))
        is_fuller = gained - lost > _FULLER * np.sqrt(gained + lost) and gained > 3 * lost
        return bool(is_fuller or (own - theirs).sum() > _SHARPER * np.linalg.norm(own - theirs))


def common_steps(
    scene: Record, pairs: list[FramePair], flow: np.ndarray
) -> tuple[CommonStep, CommonStep]:
    """The `flow` itself, and the best one, which may be the same."""
    steps = [flow, np.zeros(3)]
    for before, after, time in pairs[:: -max(len(pairs) // _SEEDS, 1)][:_SEEDS]:
        ways = (after - before[len(before) // 2]) / time
        steps += list(ways[np.argsort(((ways - flow) ** 2).sum(axis=1))[:_NEIGHBOURS]])
    own, *rivals = _judged(scene, pairs, steps, _QUICK_SAMPLE)
    finalists = [own]
    for rival in sorted(rivals, key=lambda each: -each.evidence):
        is_allowed = np.linalg.norm(rival.step / scene["scale"]) <= scene["max_step"]
        is_new = all(((rival.step - each.step) ** 2).sum() > rival.variance for each in finalists)
        if is_allowed and is_new and rival.evidence > max(own.evidence / 2, 0):
            finalists.append(rival)
    if len(finalists) == 1:
        return own, own
    both_ways = pairs + [(after, before, -time) for before, after, time in pairs]
    shortest = min(finalists, key=lambda each: float(np.linalg.norm(each.step)))
    steps = [each.step for each in finalists[:_FINALISTS] if each is not shortest or each is own]
    steps += [] if shortest is own else [shortest.step]
    judged = _judged(scene, both_ways, steps, _FULL_SAMPLE)
    # Where nothing tells them apart, the shortest is the likeliest.
    best, *rivals = sorted(judged, key=lambda each: float(np.linalg.norm(each.step)))
    for rival in rivals:
        best = rival if rival.beats(best) else best
    return judged[0], best


def _judged(
    scene: Record, pairs: list[FramePair], steps: list[np.ndarray], voters: int
) -> list[CommonStep]:
    """Each step is first moved to the mean of the residuals that it explains."""
    each, refined = max(voters // len(pairs), 8), np.array(steps)
    pairs = pairs[:: max(sum(min(len(pair[0]), each) for pair in pairs) // voters, 1)]
    offs = np.concatenate([_residuals(scene, *pair, refined, each) for pair in pairs], axis=1)
    for _ in range(2):
        squares = np.nan_to_num((offs**2).sum(axis=2), nan=np.inf)
        limits = np.sort(squares)[np.arange(len(steps)), np.isfinite(squares).sum(axis=1) // 8]
        near = (squares <= 16 * limits[:, None]) & np.isfinite(squares)
        means = (
            np.where(near[..., None], offs, 0).sum(axis=1)
            / np.maximum(near.sum(axis=1), 1)[:, None]
        )
        refined, offs = refined + means, offs - means[:, None]
    squares = ((offs**2).sum(axis=2) / scene["spacing"] ** 2).astype(np.float32)[:, None]
    variances = _VARIANCES.astype(np.float32)[:, None]
    ratios = np.exp(np.maximum(-squares / (2 * variances), -50))
    ratios *= (2 * np.pi * variances) ** np.float32(-scene["dimensions"] / 2)
    votes = np.log(1 - FOUND_AGAIN + FOUND_AGAIN * ratios)
    return [
        CommonStep(step, _VARIANCES[best] * scene["spacing"] ** 2, own[best])
        for step, own, best in zip(
            refined, votes, np.nansum(votes, axis=2).argmax(axis=1), strict=True
        )
    ]


@jit
def _residuals(
    scene: Record, before: np.ndarray, after: np.ndarray, time: float, steps: np.ndarray, most: int
) -> np.ndarray:
    """For each step and each voter, the way from the step's end to the nearest point."""
    voters, targets = min(len(before), most), grid_of(after, scene.spacing, scene.dimensions)
    found, squares = np.empty(1, np.int32), np.empty(1)
    offs = np.full((len(steps), voters, 3), np.nan)
    for step in range(len(steps)):
        for voter in range(voters):
            place = plus(row(before, voter * len(before) // voters), row(steps, step), time)
            if not side_of(scene, place, 0.0) and nearest_to(targets, place, found, squares):
                put_row(offs[step], voter, scaled(minus(row(after, found[0]), place), 1 / time))
    return offs
