from itertools import product

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.linking.assignment import optimal_assignment
from gpu_tracker.linking.confidence import weigh_links
from tests import motions
from tests.helpers import walkers


@pytest.mark.parametrize("seed", range(10))
def test_it_is_close_to_the_marginals_of_all_assignments(seed):
    random = np.random.default_rng(seed)
    before = random.uniform(0, 8, (4, 2))
    squares = np.square(before[:, None] - random.normal(before, 1)).sum(axis=2)
    costs, death, birth = (squares / 2).astype(np.float32), np.full(4, 3.0), np.full(4, 3.0)
    pairs = np.arange(0, 17, 4, np.int32), np.tile(np.arange(4, dtype=np.int32), 4), costs.ravel()
    matches = optimal_assignment(*pairs, death, birth)
    total, held = 0.0, np.zeros(4)
    for choice in product(range(-1, 4), repeat=4):
        links = [(track, point) for track, point in enumerate(choice) if point >= 0]
        if len({point for _, point in links}) == len(links):
            odds = np.exp(sum(6.0 - costs[link] for link in links))
            total, held = total + odds, held + odds * (np.array(choice) == matches)
    confidence = weigh_links(pairs, death, birth, matches)[0]
    np.testing.assert_allclose(confidence[matches >= 0], held[matches >= 0] / total, atol=0.1)


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
def test_links_are_right_about_as_often_as_it_says():
    scenes = walkers(500, 40, step=2.5), walkers(500, 40, step=1.0), motions.sheared_diffusion(0)
    tracks = [
        gt.link(scene).query("observed").sort_values(["particle", "frame"]) for scene in scenes
    ]
    links = pd.concat(rows.assign(right=rows["truth"].diff() == 0) for rows in tracks)
    for low, high, error in (0.5, 0.7, 0.05), (0.8, 0.9, 0.05), (0.99, 1, 0.003):
        band = links[links["confidence"].between(low, high)]
        assert len(band) > 1000
        assert band["right"].mean() == pytest.approx(band["confidence"].mean(), abs=error)


def test_only_links_have_one():
    tracks = gt.link(walkers(20, 12, spacing=50, step=0.5).query("frame != 6 or truth > 3"))
    is_link = tracks["observed"] & tracks["particle"].duplicated()
    assert not tracks["observed"].all()
    assert (tracks["confidence"].notna() == is_link).all()


def test_a_tables_own_confidence_keeps_its_name():
    table = walkers(20, 5, spacing=50, step=0.5).assign(confidence=0.25)
    tracks = gt.link(table)
    for result in tracks, gt.link(tracks):
        assert (result["confidence"] == 0.25).all()
        assert result["link_confidence"].median() > 0.9
