"""What an offline run learns from later frames."""

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from gpu_tracker.config import load_settings
from gpu_tracker.detection.detections import Detections
from gpu_tracker.linking.kalman.linker import KalmanLinker
from gpu_tracker.linking.kalman.model import Learned
from tests.fixtures import motions
from tests.fixtures.helpers import right_links, walkers


def square_step(rows, key):
    steps = rows.sort_values("frame").groupby(key)[["frame", "x", "y"]].diff()
    return (steps.query("frame == 1")[["x", "y"]] ** 2).sum(axis=1).mean()


@pytest.mark.parametrize("shape", [{}, {"births": 1.5}, {"frames": 30}, {"frames": 500}])
def test_points_that_come_and_go_are_not_linked_across_the_view(shape):
    for seed in range(4):
        table = motions.brief(seed, **shape)
        seen = gt.link(table).query("observed")
        assert square_step(seen, "particle") < 2 * square_step(table, "truth")


@pytest.mark.parametrize("shape", [{}, {"speed": 36}, {"speed": 50}, {"uneven": 0, "length": 400}])
@pytest.mark.parametrize("axes", [{}, {"x": "y", "y": "x"}])
def test_a_fast_train_is_not_tracked_backwards(shape, axes):
    for seed in range(3):
        assert right_links(gt.link(motions.train(seed, **shape).rename(columns=axes))) > 0.99


@pytest.mark.parametrize("drift", [0, 3])
def test_a_lattice_with_dropouts_takes_the_shortest_step(drift):
    random, sites = np.random.default_rng(0), 20.0 * np.indices((12, 12)).reshape(2, -1).T
    for _ in range(5):
        lit = random.random((40, len(sites))) < 0.9
        paths = sites + np.arange(40)[:, None, None] * (drift, 0)
        table = motions.table(random, paths, error=0.5, seen=lit)
        assert right_links(gt.link(table)) > 0.99


def test_a_second_pass_over_a_fast_gas_keeps_its_first_links():
    assert min(right_links(gt.link(motions.gas(seed))) for seed in range(8)) > 0.97


def test_velocities_are_centred_also_between_uneven_frames():
    time = np.array([0, 1, 2, 4, 5, 6, 7, 9, 10, 11, 12.0])[:, None]
    x, y = 100 * np.arange(12) + 5 * time + 0.1 * time**2, 3 * time + 0 * np.arange(12)
    frame = np.broadcast_to(time, x.shape).astype(int)
    tracks = gt.link(pd.DataFrame({"frame": frame.ravel(), "x": x.ravel(), "y": y.ravel()}))
    inner = tracks.query("observed and 0 < frame < 12")
    assert tracks["particle"].nunique() == 12
    np.testing.assert_allclose(inner["vx"], 5 + 0.2 * inner["frame"], rtol=1e-5)


def test_live_velocities_need_no_later_frame():
    table, tracker = walkers(50, 12, 60, speed=3.0, noise=0.2), gt.Tracker()
    steps = [tracker.step_points(rows[["x", "y"]]) for _, rows in table.groupby("frame")]
    true = table.groupby("truth")["x"].agg(lambda x: (x.iloc[-1] - x.iloc[0]) / 11)
    np.testing.assert_allclose(steps[-1].vx, true, atol=0.35)


def right_share(linker, table):
    ids = []
    for frame, rows in table.sort_values(["frame", "y"]).groupby("frame"):
        points = np.column_stack([rows["x"], rows["y"], np.zeros(len(rows))])
        particles = linker.step(Detections({}, frame, float(frame), points=points)).particle
        ids.append(rows.assign(particle=particles))
    return right_links(pd.concat(ids))


def test_a_stored_model_starts_another_linker(tmp_path):
    given = load_settings(), pick_backend("cpu"), 2
    blinking = "(frame + 7 * truth) % 30 < 20"
    teacher, table = KalmanLinker(*given), walkers(200, 40, 40, step=1.0, seed=1).query(blinking)
    right_share(teacher, walkers(200, 100, 40, step=1.0).query(blinking))
    np.savez(tmp_path / "model.npz", **teacher.learned._asdict())
    learned = Learned(**np.load(tmp_path / "model.npz"))
    assert sum(part.nbytes for part in learned) < 150_000
    taught = right_share(KalmanLinker(*given, learned), table)
    assert 1 - taught < (1 - right_share(KalmanLinker(*given), table)) / 2
    assert right_share(KalmanLinker(*given, learned), table) == taught
