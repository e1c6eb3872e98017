"""Frames and times that are numbered in large steps give the tracks of consecutive ones."""

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.analysis.checks import doubts_about
from gpu_tracker.config import load_settings
from gpu_tracker.io.tables.numbering import period_of
from tests.fixtures.helpers import right_links, walkers

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
TABLE = walkers(200, 40, step=1).query("frame != 20")
COUNT = np.arange(40)
CLOCK = 1_700_000_000_000_000 + 33_333 * COUNT + np.random.default_rng(0).integers(-300, 300, 40)


def numbered(table, numbers):
    return table.assign(frame=numbers[table["frame"]])


@pytest.mark.parametrize("step", [5, 100, 100_000, 10**9])
@pytest.mark.parametrize("settings", [{}, {"link.max_step": 4.0, "link.process_noise": 1.0}])
def test_only_the_numbers_and_the_velocities_differ(step, settings):
    powers = {"link.max_step": 1, "link.process_noise": 3}
    per_frame = {name: value / step ** powers[name] for name, value in settings.items()}
    plain = gt.link(TABLE, settings=settings)
    tracks = gt.link(numbered(TABLE, step * COUNT + 3), settings=per_frame)
    expected = plain.assign(frame=step * plain["frame"] + 3)
    tracks[["vx", "vy"]] *= step
    pd.testing.assert_frame_equal(tracks, expected, atol=1e-4)


@pytest.mark.parametrize(
    "numbers",
    [CLOCK, np.maximum(100 * COUNT, 1), np.minimum(1000 * COUNT, 38_700), 10 * COUNT - COUNT // 15],
    ids=["a clock with jitter", "a first dump at step 1", "a last dump between two", "a drift"],
)
def test_uneven_steps_keep_their_numbers(numbers):
    tracks = gt.link(numbered(TABLE, numbers))
    assert right_links(tracks) > 0.985
    assert set(tracks.query("observed")["frame"]) == set(np.delete(numbers, 20))
    assert (numbers[19] + numbers[21]) // 2 - tracks["frame"].unique()[20] in (-1, 0)


@pytest.mark.parametrize(
    "times", [CLOCK, 1000 * CLOCK, CLOCK // 10 * 10, 40_000 * COUNT, np.rint(COUNT * 1e6 / 30)]
)
def test_times_in_an_unnamed_small_unit(times):
    assert right_links(gt.link(numbered(TABLE, times).rename(columns={"frame": "time"}))) > 0.985


@pytest.mark.parametrize(
    "numbers", [[0, 50, 300, 320, 1000], [0, 1, 100, 101, 200, 201], [0, 1, 2, 3, 6], [0, 10, 20]]
)
def test_rare_particles_and_frame_pairs_have_no_step(numbers):
    assert period_of(np.array(numbers)) == 1


def test_what_reads_tracks_counts_in_steps_too():
    flying = walkers(12, 30, spacing=200, flow=(4, 1), noise=0.05).query("frame != 9")
    plain, steps = (gt.link(numbered(flying, step * COUNT)) for step in (1, 5000))
    assert gt.evaluate(steps, steps, 1)["alpha"] == 1
    assert doubts_about(steps, load_settings().link, from_pixels=False) == []
    pd.testing.assert_series_equal(*(gt.profiles(each)["concentration"] for each in (plain, steps)))
    expected = gt.stitch(plain)
    for stitched in gt.stitch(steps), gt.link(numbered(flying, 5000 * COUNT), "kiln"):
        assert stitched["frame"].equals(5000 * expected["frame"])
        np.testing.assert_allclose(5000 * stitched["vx"], expected["vx"])


LENIENT = {"stitch.min_speed": 0, "stitch.min_regularity": 0}


def test_stitching_leaves_a_long_gap_open():
    frames = COUNT + 10**9 * (COUNT > 19)
    tracks = pd.DataFrame({"frame": frames, "particle": 0, "x": 3.0 * COUNT, "y": 0.0})
    stitched = gt.stitch(tracks.drop(index=5), settings=LENIENT)
    assert stitched[["frame", "particle", "x", "y"]].equals(tracks)
    assert (stitched["vx"] == 3).all()


def test_stitching_refuses_more_bridging_rows_than_its_limit():
    tracks = pd.DataFrame({"frame": COUNT**2, "particle": 0, "x": 3.0 * COUNT**2, "y": 0.0})
    assert len(gt.stitch(tracks, settings={"limits.bridging_rows": 1482})) == 39**2 + 1
    with pytest.raises(gt.InputError, match=r"1,482 rows.*limits\.bridging_rows"):
        gt.stitch(tracks, settings={"limits.bridging_rows": 1481})
