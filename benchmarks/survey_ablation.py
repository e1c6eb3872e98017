"""What each term of the survey earns: `python -m benchmarks.survey_ablation [TERM ...]`.

Each is switched off in turn, on every film. The table gives the mean F1 of the detections, and the
largest loss on one film. It takes about ten minutes.
"""

import logging
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from importlib import import_module
from unittest.mock import patch

import numpy as np
import pandas as pd

import gpu_tracker as gt
from gpu_tracker.survey import score, search
from tests.fixtures.pictures import MIXTURES, PICTURES, clicks_on, f1
from tests.fixtures.real_data import DATA


@cache
def films():
    """For each name, its frames, truth, gate and examples."""
    sys.path.append(str(DATA.parent / "trials"))
    wild, lab = map(import_module, ("wild", "laboratory"))
    plain = {name: (*scene(np.random.default_rng(7)), 2.5) for name, scene in PICTURES.items()}
    for seed in range(101, 105):  # a single particle gives the least evidence
        plain[f"one_particle {seed}"] = *PICTURES["one_particle"](np.random.default_rng(seed)), 2.5
    for scene, gate in [
        (wild.well_plate, 4), (wild.dim_beside_bright, 3), (wild.limbed, 8), (wild.mottled, 8),
        (lab.dense_tracers, 1), (lab.streaks, 3), (lab.spray, 3), (lab.channel, 4),
    ]:  # fmt: skip
        plain[f"trial {scene.__name__}"] = *scene(7), gate
    frames, truth = wild.zebrafish()
    plain["real zebrafish, first half"] = frames[:50], truth.query("frame < 50"), 10
    second = truth.query("frame >= 50").eval("frame = frame - 50")
    plain["real zebrafish, second half"] = frames[50:], second, 10
    plain["real spiders"] = *wild.spiders(), 30
    plain["real sparks"] = DATA / "burning/frames", pd.read_csv(DATA / "burning/marks.csv"), 5
    for _, truth, _ in plain.values():
        if "scored" in truth:
            truth["optional"] = ~truth["scored"]
    mixed = {name: (*scene(np.random.default_rng(7))[:2], 2.5) for name, scene in MIXTURES.items()}
    mixed |= {name: plain[name] for name in ("long_at_rest", "over_texture", "real spiders")}
    return {name: (*film, None) for name, film in plain.items()} | {
        f"{name}, taught": (*film, clicks_on(film[1], np.random.default_rng(7)))
        for name, film in mixed.items()
    }


def switched_off(term):
    if term in score.POWERS:
        yield patch.dict(score.POWERS, {term: 0})
    elif term in score.FACTORS:
        yield patch.dict(score.FACTORS, {term: 1})
    elif term in STEPS:
        yield patch.object(search, term, lambda _, best: best)
    for _, weights in score.ODDS.values():
        if term in weights:  # every detection gets a usual particle's value
            yield patch.object(score.Evidence, "odds", property(odds_without(term)))
            return


def odds_without(term):
    def odds(evidence):
        constant, weights = score.ODDS[evidence.candidate.method]
        found = evidence.found | {term: np.full(len(evidence), MEASURES[term])}
        return constant + sum(weight * found[name] for name, weight in weights.items())

    return odds


MEASURES = {
    "roundness": 0.8,
    "symmetry": 0.9,
    "calm": 2.5,
    "sharpness": 0,
    "lasting": 0.9,
    "bulk": 0.05,
}
STEPS = "parted", "widened", "with_fainter"


def scored(term):
    logging.getLogger("gpu_tracker").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", gt.TrackingWarning)
    with ExitStack() as stack:
        for each in switched_off(term):
            stack.enter_context(each)
        return pd.Series(
            {
                name: f1(gt.detect(frames, examples=examples), truth, gate)
                for name, (frames, truth, gate, examples) in films().items()
            }
        )


if __name__ == "__main__":
    terms = sys.argv[1:] or [*score.POWERS, *score.FACTORS, *MEASURES, *STEPS]
    with ProcessPoolExecutor() as pool:
        results = pool.map(scored, [None, *terms])
        print(f"{len(whole := next(results))} films, mean F1 {whole.mean():.3f}\n")
        print("| Without | mean F1 | largest loss | in |\n|---|---|---|---|")
        for term, each in zip(terms, results, strict=True):
            loss = whole - each
            film = loss.idxmax().replace("_", " ") * bool(loss.max() >= 0.005)
            print(f"| {term} | {each.mean():.3f} | {loss.max():.2f} | {film} |", flush=True)
