import numpy as np
import pandas as pd
import pytest
import trackpy

import gpu_tracker as gt
from gpu_tracker.columns import MEASURES
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import moving_spot, points, right_links, spot_frame, walkers

COLUMNS = ["frame", "particle", "x", "y", "vx", "vy", "observed"]


@pytest.mark.parametrize("preset", ["spots", "belt"])
@pytest.mark.parametrize(("max_gap", "particles"), [(1, [0, 0, 0, 0, 1]), (2, [0] * 7)])
def test_gaps_come_from_frame_numbers(preset, max_gap, particles):
    tracks = gt.link(points(*[(t, 5, 5) for t in (0, 1, 2, 3, 6)]), preset, max_gap=max_gap)
    assert list(tracks["particle"]) == particles
    assert list(tracks.loc[tracks["observed"], "frame"]) == [0, 1, 2, 3, 6]


def test_gaps_are_bridged_on_a_line_and_never_trail():
    table = points(*[(t, 2.0 * t, 1) for t in (0, 1, 2, 5)], *[(t, 90, 90) for t in range(9)])
    table = table.assign(count=3, label="a", flag=True)
    track = gt.link(table, max_step=4).query("y == 1")
    assert list(track.columns) == [*COLUMNS, "count", "label", "flag", "confidence"]
    assert list(track["observed"]) == [True] * 3 + [False] * 2 + [True]
    np.testing.assert_allclose(track[["x", "vx"]], [[2 * t, 2] for t in range(6)], atol=0.1)
    assert track["count"].dtype == "Int64"
    assert track[["count", "label", "flag"]].isna().sum().tolist() == [2, 2, 2]


def test_empty_frames_age_tracks_and_empty_input_gives_the_usual_columns():
    tracker = gt.Tracker(max_gap=1)
    for xy in ([], [[1, 2]], [], [[1, 2]], [], [], [[1, 2]], []):
        tracker.step_points(xy)
    assert tracker.finish()[["frame", "particle"]].values.tolist() == [
        [1, 0],
        [2, 0],
        [3, 0],
        [6, 1],
    ]
    assert list(gt.link(points())) == list(gt.Tracker().finish()) == [*COLUMNS, "confidence"]
    with pytest.warns(gt.TrackingWarning, match="nothing was found"):
        blank = gt.track(np.zeros((2, 9, 9)))
    assert list(blank) == [*COLUMNS, "size", "contrast", "confidence", *MEASURES]


def test_row_order_and_frame_offset_change_nothing():
    table = walkers(60, 8, spacing=8, step=1).round()
    moved = table.sample(frac=1, random_state=0).assign(frame=lambda rows: rows["frame"] + 1000.0)
    expected = gt.link(table)[COLUMNS].assign(frame=lambda rows: rows["frame"] + 1000)
    pd.testing.assert_frame_equal(gt.link(moved)[COLUMNS], expected)


def test_first_and_last_frames_are_kept():
    tracks = gt.link(points(*[(t, 1, 1) for t in range(7)], (3, 50, 50)), max_step=5)
    assert tracks.groupby("particle").size().tolist() == [7, 1]


def test_a_dense_grid_is_solved_with_a_hint():
    frame, y, x = np.indices((3, 100, 100)).reshape(3, -1)
    table = pd.DataFrame({"frame": frame, "x": x + 0.1 * frame, "y": y, "truth": 100 * y + x})
    with pytest.warns(gt.TrackingWarning, match="gate is wide"):
        assert right_links(gt.link(table, max_step=2)) == 1


@pytest.mark.parametrize("assignment", ["optimal", "greedy"])
def test_a_tie_has_one_winner(backend, with_cuda, assignment):
    options = {"max_step": 2, "backend": backend.NAME, "settings": {"link.assignment": assignment}}
    for first in ([(0, 0, 0), (0, 2, 0)], [(0, 2, 0), (0, 0, 0)]):
        tracks = gt.link(points(*first, (1, 1, 1)), **options)
        assert tracks[["particle", "x"]].values.tolist() == [[0, 0], [1, 2], [0, 1]]


def test_axes_are_not_swapped_and_a_region_keeps_frame_coordinates():
    frames = [spot_frame([(70 + 3 * t, 120)], (160, 240)) for t in range(5)]
    tracks = gt.track(frames, settings={"input.roi": (50, 100, 90, 40)})
    expected = [[70 + 3 * t, 120, 3, 0] for t in range(5)]
    np.testing.assert_allclose(tracks[["x", "y", "vx", "vy"]], expected, atol=0.05)


@pytest.mark.parametrize("max_step", [None, 70])
@pytest.mark.parametrize("count", [6, 300])
def test_tracks_start_when_steps_exceed_the_spacing(count, max_step):
    table = walkers(count, 12, spacing=20, flow=(55, -30), speed=0.2, noise=0.1)
    assert right_links(gt.link(table, max_step=max_step)) > 0.995


def test_diffusion_is_linked_as_well_as_by_a_tuned_trackpy():
    trackpy.quiet()
    table = walkers(500, 20, step=1)
    assert right_links(gt.link(table)) >= right_links(trackpy.link(table, 4.5)) - 0.001


def test_flight_is_linked_where_nearest_neighbours_fail():
    table = walkers(300, 25, spacing=20, speed=4, noise=0.1)
    trackpy.quiet()
    assert 1 - right_links(gt.link(table)) < (1 - right_links(trackpy.link(table, 14))) / 5


def test_max_step_is_a_hard_limit_and_all_within_it_links():
    still = [(t, 0, 0) for t in range(20)]
    assert gt.link(points(*still, (20, 4.9, 0)), max_step=5)["particle"].nunique() == 1
    assert gt.link(points(*still, (20, 5.1, 0)), max_step=5)["particle"].nunique() == 2


def test_depth_tells_apart_what_overlaps_in_the_plane():
    table = pd.concat([walkers(1, 9, step=0.5, seed=z).assign(z=z, truth=z) for z in (0, 50)])
    table[["x", "y"]] -= table.groupby("truth")[["x", "y"]].transform("first")
    tracks = gt.link(table, max_step=4)
    assert list(tracks.columns[:9]) == [*COLUMNS[:4], "z", "vx", "vy", "vz", "observed"]
    assert right_links(tracks) == 1


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_bad_coordinates_are_refused_by_row(bad):
    with pytest.raises(gt.InputError, match="in row 1 "):
        gt.link(points((0, 1, 1), (1, 1, bad)))
    with pytest.raises(gt.InputError, match="row 1 of frame 0"):
        gt.Tracker().step_points([[1, 1], [1, bad]])


def test_frame_as_index_and_column_and_the_table_is_left_alone():
    table = (
        walkers(5, 4, step=0.1).rename(columns={"truth": "particle"}).set_index("frame", drop=False)
    )
    before = table.copy()
    tracks = gt.link(table)
    pd.testing.assert_frame_equal(table, before)
    assert tracks.groupby("particle")["input_particle"].nunique().tolist() == [1] * 5
    assert gt.link(table.drop(columns="frame")).equals(tracks)


@pytest.mark.parametrize("fps", [None, 200])
def test_prediction_uses_the_real_interval(fps):
    tracker = gt.Tracker(fps=fps)
    start = np.random.default_rng(0).random((40, 2)) * 100
    lives = [
        tracker.step_points(start + np.array([7 * t, 0]), t / 200) for t in (0, 1, 2, 3, 4, 8, 9)
    ]
    np.testing.assert_array_equal(lives[-1].particle, lives[0].particle)
    np.testing.assert_allclose(lives[-2].vx, 7)
    with pytest.raises(gt.InputError, match="must rise"):
        tracker.step_points(start, 0)


def test_stepping_gives_the_table_of_track_and_link():
    scene = simulate("belt", frames=12, particles=30, width=300, height=240)
    tracker, linker = gt.Tracker("belt", **scene.pictures), gt.Tracker("belt")
    for frame in scene.frames():
        live = tracker.step(frame)
        linker.step_points(np.column_stack([live.x, live.y]))
    tracks = gt.track(scene.frames(), "belt", **scene.pictures)
    pd.testing.assert_frame_equal(tracker.finish(), tracks)
    pd.testing.assert_frame_equal(linker.finish()[COLUMNS], tracks[COLUMNS])
    found = gt.detect(scene.frames(), "belt", **scene.pictures)
    pd.testing.assert_frame_equal(gt.link(found, "belt"), tracks)
    assert tracks["particle"].nunique() == scene.truth["particle"].nunique()


def test_units_add_columns_and_change_none():
    plain, scaled = gt.track(moving_spot()), gt.track(moving_spot(), fps=50, pixel_size=0.1)
    pd.testing.assert_frame_equal(scaled[plain.columns], plain)
    np.testing.assert_allclose(
        scaled[["time", "x_world", "vx_world"]].iloc[2], [0.04, 1.9, 10], 0.01
    )


def test_short_tracks_are_dropped_on_request_and_counted(caplog):
    table = points(*[(t, 1, 1) for t in range(7)], (3, 50, 50))
    assert len(gt.link(table, max_step=5, settings={"link.min_length": 2})) == 7
    assert "Dropped 1 short" in caplog.text


def test_limits_name_their_setting():
    table = walkers(50, 3, step=1)
    for name in ("limits.points", "limits.pairs"):
        with pytest.raises(gt.InputError, match=name):
            gt.link(table, settings={name: 20})
