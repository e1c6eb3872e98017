from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from tests.fixtures.helpers import moving_spot

from .test_labels import tiles

SOURCE = """import numpy as np
def find(frame):
    return [np.unravel_index(frame.argmax(), frame.shape)[::-1]]
"""


def brightest(frame):
    y, x = np.unravel_index(frame.argmax(), frame.shape)
    return pd.DataFrame({"x": [x], "y": [y], "name": ["a"], "particle": [7]})


def test_columns_are_carried_and_live_is_like_offline():
    tracks, tracker = gt.track(moving_spot(), detector=brightest), gt.Tracker(detector=brightest)
    assert tracks["x"].tolist() == [15, 17, 19, 21, 23, 25]
    assert tracks[["particle", "name", "input_particle"]].drop_duplicates().to_numpy().tolist() == [
        [0, "a", 7]
    ]
    tracker.warm_up()
    for frame in moving_spot():
        tracker.step(frame)
    pd.testing.assert_frame_equal(tracker.finish()[["x", "name"]], tracks[["x", "name"]])


@pytest.mark.parametrize("nothing", [None, [], np.empty((0, 2)), pd.DataFrame()], ids=type)
def test_frames_with_nothing_before_the_first_detection(nothing):
    film = np.array(moving_spot())
    film[:2] = 0
    tracks = gt.track(film, detector=lambda frame: brightest(frame) if frame.any() else nothing)
    assert tracks["frame"].tolist() == [2, 3, 4, 5]
    assert set(tracks["name"]) == {"a"}


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: np.ones((3, 5)), "shape"),
        (lambda _: [[1, np.nan]], "not finite"),
        (lambda _: pd.DataFrame({"row": [1]}), "columns x, y"),
        (lambda frame: (frame, [1], "flows"), "shape"),
        ("absent:function", "absent"),
    ],
)
def test_a_bad_detector_is_named(detector, message):
    with pytest.raises(gt.InputError, match=message):
        gt.track(moving_spot(), detector=detector)


def test_a_sorter_takes_one():
    lines = {"sorter.decide_line": 40, "sorter.nozzle_line": 60}
    sorter = gt.Sorter("belt", detector=brightest, settings=lines)
    sorter.warm_up()
    commands = np.concatenate([sorter.step(frame) for frame in moving_spot(14, step=4)])
    assert commands["arrival_frame"] == pytest.approx([(60 - 15) / 4], abs=0.1)


@pytest.mark.slow
def test_by_name_on_workers(cli):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    Path("mine.py").write_text(SOURCE)
    film = np.array(moving_spot(10))
    tifffile.imwrite("film.tif", np.tile(np.concatenate([film, film[::-1]]), (25, 1, 1)))
    given = "film.tif", "--detector=mine:find", "--set=run.segment_frames=150"
    cli("track", *given, "-o", "here.csv")
    assert "alone" not in cli("track", *given, "--workers=1", "-o", "there.csv").stderr
    assert Path("here.csv").read_bytes() == Path("there.csv").read_bytes()
    assert pd.read_csv("here.csv").groupby("particle").size().tolist() == [500]


def test_fit_takes_one(cli):
    Path("fitted_by.py").write_text("def find(frame):\n    return frame\n")
    np.save("film.npy", tiles(25))
    cli("fit", "film.npy", "--preset=belt", "--detector=fitted_by:find")
    cli("track", "film.npy", "--config=fitted.toml", "--detector=fitted_by:find")
    assert pd.read_csv("tracks.csv")["observed"].sum() == len(
        gt.detect(tiles(25), detector="labels")
    )
