from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.io.recordings.images import write_png
from tests.fixtures.helpers import moving_spot
from tests.fixtures.recordings import write_video

FILM = np.array(moving_spot(24)).astype(np.uint8)


@pytest.mark.parametrize("source", ["a.tif", "a.mp4", "pictures", "points.csv"])
def test_a_part_keeps_its_numbers_and_times(cli, source):
    tifffile.imwrite("a.tif", FILM)
    write_video("a.mp4", FILM, "libx264", {"g": "4", "crf": "0"})
    for number, frame in enumerate(FILM):
        write_png(frame, Path(f"pictures/{number}.png"))
    pd.DataFrame({"frame": range(24), "x": range(15, 63, 2), "y": 20}).to_csv("points.csv")
    cli("track", source, "--frames", "7:15", "--fps", 10, "--diameter", 7, "--bright")
    tracks = pd.read_csv("tracks.csv")
    assert tracks["frame"].tolist() == list(range(7, 15))
    np.testing.assert_allclose(tracks["x"], 15 + 2 * tracks["frame"], atol=0.2)
    np.testing.assert_allclose(tracks["time"], tracks["frame"] / 10)


def test_open_ends_and_an_iterator():
    for part in slice(20, None), slice(3), slice(20, 99):
        found = gt.detect(iter(FILM), frames=part, diameter=7, bright=True)
        assert found["frame"].tolist() == list(range(24))[part]


@pytest.mark.parametrize("part", [slice(30, 40), slice(9, 3), slice(0, 9, 2), slice(-5, None), 5])
def test_a_bad_part_is_refused(part):
    with pytest.raises(gt.InputError, match="frames"):
        gt.track(FILM, frames=part)
