"""Sparks that rise at speeds of their own, from a surface on which others rest."""

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.linking.kalman.linker import KalmanLinker
from gpu_tracker.linking.mechanisms import Mechanism
from gpu_tracker.linking.start.drift import drift_of
from tests.fixtures.motions import sparks

pytestmark = pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")


def linked_in_flight(seed):
    rows = gt.link(sparks(seed)).query("observed and y < 280 and truth >= 0").sort_values("frame")
    return (rows.groupby("truth")["particle"].diff().dropna() == 0).mean()


def test_the_few_at_rest_do_not_hide_the_many_in_flight(monkeypatch):
    assert min(map(linked_in_flight, range(6))) > 0.5
    monkeypatch.setattr(KalmanLinker, "WITHOUT", Mechanism.DRIFT)
    assert min(map(linked_in_flight, range(6))) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_clusters_and_points_at_rest_have_no_drift(seed):
    random = np.random.default_rng(seed)
    resting = random.uniform(0, 400, (20, 3)) * (1, 1, 0)
    frames = [
        np.vstack([resting, random.normal(200, (90, 30, 0), (60, 3)) * (1, 1, 0)])
        for _ in range(30)
    ]
    assert (
        drift_of({"spacing": 25.0}, [(frames[at], frames[at + 1], 1.0) for at in range(29)]) is None
    )
