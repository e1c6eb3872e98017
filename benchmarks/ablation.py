"""What each mechanism of the linker earns: `python -m benchmarks.ablation [MECHANISM ...]`.

Each is switched off in turn, on every scene. The table gives its largest loss in points of `links`
or of `whole`, where `whole` also asks that a track holds no false row. It takes about five minutes.
"""

import logging
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib import import_module

import numpy as np
import pandas as pd

import gpu_tracker as gt
from gpu_tracker.linking.kalman.linker import KalmanLinker
from gpu_tracker.linking.mechanisms import Mechanism
from tests.fixtures.motions import MOTIONS, sparks
from tests.fixtures.real_data import DATA

SEEDS = 1, 2, 3
BELT = {"preset": "belt"}


def real(path):
    table = pd.read_csv(DATA / path).rename(columns={"particle": "truth"})
    return table[["frame", "x", "y", "truth"]]


@cache
def scenes():
    """For each name, its tables and its options."""
    sys.path.append(str(DATA.parent / "trials"))
    points, wild, laboratory = map(import_module, ("points", "wild", "laboratory"))
    simulated = {name.replace("_", " "): (scene, {}) for name, scene in MOTIONS.items()} | {
        "stuck and moving": (points.stuck_and_moving, {}),
        "counter lanes": (points.counter_lanes, {}),
        "slow counter lanes": (partial(points.counter_lanes, speed=5), {}),
        "stage jumps": (points.stage_jumps, {}),
        "stretched gel": (points.stretched_gel, {}),
        "fast pipe flow": (partial(points.pipe_flow, speed=40), {}),
        "fast ring orbit": (partial(points.ring_orbit, speed=25), {}),
        "three kinds": (points.species, {}),
        "coarse z": (points.coarse_z, {}),
        "periodic box": (points.periodic_box, {"settings": {"link.period": [300, 300]}}),
        "colliding discs": (points.colliding_discs, {}),
        "frame pairs": (points.frame_pairs, {}),
        "long blinks": (points.long_blinks, {}),
        "brief points": (wild.brief_points, {}),
        "mostly single points": (partial(wild.brief_points, single=0.9), {}),
        "points in patches": (partial(wild.brief_points, patches=15, single=0), {}),
        "doubled boxes": (partial(wild.neural_boxes, doubled=0.15), {}),
        "phantom boxes": (partial(wild.neural_boxes, phantoms=10), {}),
        "flickering kind": (partial(wild.neural_boxes, flicker=0.1), {}),
        "belt dropouts": (wild.belt_dropouts, BELT),
        "swimmers": (wild.swimmers, {}),
        "fast train": (laboratory.fast_train, {}),
        "sizes in a crowd": (sized, {}),
        "sparks": (sparks, {}),
    }
    return {
        name: (list(map(scene, SEEDS)), given) for name, (scene, given) in simulated.items()
    } | {
        "simulated sorter": ([real("sorter-simulated/spheres.csv")], BELT),
        "slanted sorter": ([turned(real("sorter-simulated/spheres.csv"))], BELT),
        "real rods": ([real("rods/truth.csv")], {}),
        "real yeast": ([real("cells/yeast.csv")], {}),
        "real epidermis": ([real("cells/epidermis.csv")], {}),
        "real migration": ([real("cells/migration.csv")], {}),
    }


def turned(table):
    places = (table["x"] + 1j * table["y"]).to_numpy() * np.exp(3.5j)
    return table.assign(x=places.real, y=places.imag)


def sized(seed):
    table, random = MOTIONS["sheared_diffusion"](seed), np.random.default_rng(seed)
    areas = random.lognormal(3, 0.5, table["truth"].max() + 1)
    return table.assign(area=areas[table["truth"]] * random.normal(1, 0.03, len(table)))


def shares(tracks):
    """Of the true links and of the true tracks. A false row is rightly linked to nothing."""
    rows = tracks[tracks["observed"]].reset_index(drop=True)
    truth = rows["truth"].astype(float).fillna(-1 - rows.index.to_series())
    numbers = rows.index.to_series()
    true, made = (
        numbers.groupby(key).shift(-1, fill_value=-1) for key in (truth, rows["particle"])
    )
    right = true == made
    return right[true >= 0].mean(), right.groupby(truth).all().mean()


def scored(without):
    KalmanLinker.WITHOUT = without
    logging.getLogger("gpu_tracker").setLevel(logging.ERROR)
    warnings.simplefilter("ignore", gt.TrackingWarning)
    means = {
        name: np.mean([shares(gt.link(table, **given)) for table in tables], axis=0)
        for name, (tables, given) in scenes().items()
    }
    return 100 * pd.DataFrame(means, ["links", "whole"]).T


def main(names):
    mechanisms = [Mechanism[name.upper()] for name in names] or list(Mechanism)
    with ProcessPoolExecutor() as pool:
        results = pool.map(scored, [0, *mechanisms])
        complete = next(results)
        print("| Without | `links` lost | in | `whole` lost | in |\n|---|---|---|---|---|")
        for mechanism, result in zip(mechanisms, results, strict=True):
            losses = (complete - result).items()
            cells = (f"{lost.max():.1f} | {lost.idxmax()}" for _, lost in losses)
            name = mechanism.name.lower().replace("_", " ")
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
