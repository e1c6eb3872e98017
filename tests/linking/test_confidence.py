from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import gpu_tracker as gt
from gpu_tracker.linking.association.assignment import optimal_assignment
from gpu_tracker.linking.association.confidence import weigh_links
from tests.fixtures import motions
from tests.fixtures.helpers import walkers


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


@pytest.mark.parametrize("seed", range(5))
def test_in_a_crowd_it_sums_every_chain_of_three_moves(seed):
    random, shape = np.random.default_rng(seed), (9, 8 + seed % 3)
    matrix = csr_array(random.uniform(0.1, 3, shape).astype("f4") * (random.random(shape) < 0.7))
    pairs = matrix.indptr, matrix.indices, matrix.data
    death, birth = np.ones(shape[0]), np.full(shape[1], 0.2)
    matches = optimal_assignment(*pairs, death, birth)
    odds = np.where(matrix.toarray() > 0, np.exp(1.2 - matrix.toarray()), 0)
    owner = {point: track for track, point in enumerate(matches) if point >= 0}
    held = np.where(matches >= 0, odds[range(9), matches], 1)

    def chains(track, own, moves):
        """The odds of those that leave `own` free, and of those that take it."""
        total = np.zeros(2)
        for point in set(range(shape[1])) - {matches[track]}:
            if point == own or point not in owner:
                total[int(point == own)] += odds[track, point]
            elif moves > 1:
                onward = chains(owner[point], own, moves - 1) + np.array([1, 0])
                total += odds[track, point] / held[owner[point]] * onward
        return total

    confidence = weigh_links(pairs, death, birth, matches)[0]
    for point, track in owner.items():
        opened, closed = chains(track, point, 3)
        taken = 1 + np.delete(odds[:, point] / held, track).sum()
        expected = held[track] / (held[track] + closed + (1 + opened) * taken)
        assert confidence[track] == pytest.approx(expected, rel=1e-4)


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


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
@pytest.mark.parametrize(
    "name", ["cells/yeast", "cells/epidermis", "cells/migration", "molecules/reference"]
)
def test_it_is_calibrated_on_real_tables(data, name):
    table = pd.read_csv(data / f"{name}.csv")
    truth = table["particle"].fillna(-1 - table.index.to_series())
    tracks = gt.link(table[["frame", "x", "y"]].assign(truth=truth)).query("observed")
    steps = tracks.groupby("particle")[["frame", "truth"]].diff()
    # The molecules' reference is another tracker's output, which hardly ever bridges a gap.
    longest = 1 if name.startswith("molecules") else np.inf
    links = tracks.assign(right=steps["truth"] == 0)[steps["frame"] <= longest]
    fifths = links.groupby(np.minimum(links["confidence"] // 0.2, 4))[["confidence", "right"]]
    means = fifths.mean()[fifths.size() >= 30]
    assert len(means)
    np.testing.assert_allclose(means["confidence"], means["right"], atol=0.15)
