"""The process that compiles ahead of a first run."""

import numba
import numpy as np

import gpu_tracker as gt
from gpu_tracker.engine.head_start import late_steps


def test_it_compiles_for_the_types_that_a_run_uses():
    random, tracker = np.random.default_rng(0), gt.Tracker(backend="cpu")
    places = random.uniform(0, 300, (60, 2))
    for _ in range(6):
        tracker.step_points(random.normal(places, 0.1))
    for step, arguments in late_steps():
        assert tuple(map(numba.typeof, arguments)) in step.signatures, step.__name__
