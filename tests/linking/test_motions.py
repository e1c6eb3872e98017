"""The default linker, with no option, on many kinds of motion."""

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.linking.kalman import linker as kalman
from tests.fixtures import motions
from tests.fixtures.helpers import right_links, walkers

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")

LEAST = {"fountain": 0.94, "gas": 0.975, "sheared_diffusion": 0.97, "missed_and_cluttered": 0.985}


@pytest.mark.parametrize("name", motions.MOTIONS)
def test_each_motion_is_followed_without_a_warning(name):
    assert right_links(gt.link(motions.MOTIONS[name](7))) >= LEAST.get(name, 0.99)


@pytest.mark.parametrize("preset", ["belt", "kiln"])
def test_the_other_presets_follow_a_field(preset):
    tracks = gt.link(motions.vortices(0), preset, settings={"stitch.enabled": False})
    assert len(tracks) > 14_000
    assert right_links(tracks) > 0.99


@pytest.mark.parametrize("name", ["vortices", "crossing_streams", "shaken", "belt_starts"])
def test_live_ids_follow_it_too(name):
    table, tracker = motions.MOTIONS[name](3), gt.Tracker()
    ids = [tracker.step_points(rows[["x", "y"]]).particle for _, rows in table.groupby("frame")]
    live = table.assign(particle=np.concatenate(ids))
    assert right_links(live) > 0.985
    finished = tracker.finish().query("observed").merge(live, on=["frame", "x", "y"])
    assert len(finished) == len(live)
    assert (finished["particle_x"] == finished["particle_y"]).all()


def test_a_few_that_move_among_many_at_rest():
    random = np.random.default_rng(0)
    velocity = np.zeros((320, 2))
    velocity[:20] = 12 * motions.heading(random.uniform(0, 7, 20))
    paths = motions.flown(random, random.uniform(0, 500, (320, 2)), velocity, 30)
    assert right_links(gt.link(motions.table(random, paths)).query("truth < 20")) > 0.97


@pytest.mark.parametrize("axes", [2, 3])
def test_a_jittering_lattice_is_not_taken_to_move_by_a_period(axes):
    random = np.random.default_rng(0)
    sites = 20.0 * np.indices((20, 20) if axes == 2 else (8, 8, 8)).reshape(axes, -1).T
    paths = np.repeat(sites[None], 15, axis=0)
    assert right_links(gt.link(motions.table(random, paths, error=1.0))) > 0.999


@pytest.mark.parametrize("factor", [1e-6, 1000])
@pytest.mark.parametrize("scene", [motions.vortices(0), walkers(300, 20, 30, step=1.5)])
def test_axes_may_differ_in_scale(scene, factor):
    tracks = gt.link(scene.assign(x=scene["x"] * factor))
    assert right_links(tracks) > 0.985
    assert 0.5 < tracks["vx"].std() / tracks["vy"].std() / factor < 2


@pytest.mark.parametrize("missing", [1, 7])
def test_a_frame_with_no_points_does_not_lose_the_field(missing):
    assert right_links(gt.link(motions.vortices(1).query(f"frame != {missing}"))) > 0.995


def test_every_third_frame():
    table = motions.vortices(1, speed=6, frames=50)
    assert right_links(gt.link(table[table["frame"] % 3 == 0])) > 0.99


def test_a_jump_of_the_stage_is_no_velocity():
    table = walkers(200, 20, 30, step=0.5)
    table.loc[table["frame"] >= 10, "x"] += 70
    tracks = gt.link(table)
    assert right_links(tracks) > 0.995
    assert abs(tracks.query("frame == 11")["vx"].mean()) < 0.5


def test_where_nothing_is_missed_an_ended_track_adopts_no_newborn():
    table = walkers(3000, 100, spacing=6, step=1.0)
    age = table["frame"] - np.random.default_rng(0).integers(-15, 100, 3000)[table["truth"]]
    tracks = gt.link(table[age.between(0, 14)])
    assert tracks["particle"].nunique() > 2800
    assert (~tracks["observed"]).sum() < 15


@pytest.mark.parametrize("max_gap", [30, None])
def test_particles_that_blink_are_taken_up_again(max_gap):
    table = walkers(40, 200, 80, step=1.0)
    lit = table[(table["frame"] + 7 * table["truth"]) % 50 < 25]
    returns = (lit.groupby("truth")["frame"].diff() > 1).sum()
    assert gt.link(lit, max_gap=max_gap)["particle"].nunique() - 40 < 0.05 * returns


def test_the_first_link_is_repaired_offline():
    table, tracker = motions.gas(0), gt.Tracker()
    ids = [tracker.step_points(rows[["x", "y"]]).particle for _, rows in table.groupby("frame")]
    assert right_links(gt.link(table)) > right_links(table.assign(particle=np.hstack(ids))) + 0.03


@pytest.mark.parametrize("name", ["gas", "shaken", "slow_landings", "swirl_in_depth"])
@pytest.mark.parametrize("preset", ["spots", "belt"])
def test_the_whole_step_equals_its_parts(monkeypatch, name, preset):
    table = motions.MOTIONS[name](0)
    at_once = gt.link(table, preset)
    monkeypatch.setattr(kalman, "WORTH_THREADS", 0)
    pd.testing.assert_frame_equal(gt.link(table, preset), at_once, check_exact=True)


def test_repairs_reach_a_table_that_is_written_in_parts(cli, monkeypatch):
    monkeypatch.setattr("gpu_tracker.offline.jobs.job.PORTION_ROWS", 300)
    monkeypatch.setattr("gpu_tracker.linking.hindsight.opening.MOST_FRAMES", 8)
    table = motions.gas(0)
    table.to_parquet("points.parquet")
    cli("track", "points.parquet", "-o", "tracks.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("tracks.parquet"), gt.link(table))


@pytest.mark.parametrize(("least", "moved"), [(50_000, False), (300, True)])
def test_auto_moves_to_the_device_only_when_there_are_many_tracks(cuda, monkeypatch, least, moved):
    table = walkers(600, 8, spacing=30, step=1.0).query("truth < 100 or frame > 3")
    on_the_host, predict, sizes = gt.link(table, backend="cpu"), cuda.kalman_predict, []

    def noted(state, inputs, count, *rest):
        sizes.append(count)
        predict(state, inputs, count, *rest)

    monkeypatch.setattr(cuda, "kalman_predict", noted)
    monkeypatch.setattr("gpu_tracker.engine.engine.pick_backend", lambda _: cuda)
    monkeypatch.setattr(kalman, "WORTH_A_DEVICE", least)
    pd.testing.assert_frame_equal(gt.link(table), on_the_host, atol=1e-4)
    assert bool(sizes) == moved


def test_a_long_gap_is_not_bridged_by_a_flight_that_never_lasts():
    random, table = np.random.default_rng(0), walkers(1500, 80, spacing=12, step=0.3)
    table[["x", "y"]] += 0.15 * random.standard_t(3, (len(table), 2))
    start = random.integers(-30, 80, 1500)[table["truth"]]
    dark = (table["frame"] + 7 * table["truth"]) % 30 < table["truth"] % 12
    seen = gt.link(table[(table["frame"] - start).between(0, 40) & ~dark]).query("observed")
    steps = seen.groupby("particle")[["frame", "x", "y"]].diff().query("frame > 4")
    assert len(steps) > 300
    assert ((steps["x"] ** 2 + steps["y"] ** 2) / steps["frame"]).mean() < 0.5
