import numpy as np
import pandas as pd
import pytest
import tifffile

import gpu_tracker as gt

STARTS, STEP = np.array([[4.3, 15, 20], [11.6, 15, 20], [8, 40, 45], [6, 20, 50]]), (0.1, 0.5, 1)


def stack(sign=1, frames=6):
    """Two of its spots lie right above each other."""
    voxels, random = np.moveaxis(np.indices((17, 56, 70)), 0, -1), np.random.default_rng(0)
    places = STARTS + np.arange(frames)[:, None, None] * STEP
    away = (voxels[..., None, None, :] - places) / (1.1, 2, 2)
    light = np.moveaxis(np.exp(-(away**2).sum(-1) / 2).sum(-1), -1, 0)
    return random.poisson(500 + sign * 400 * light).astype(np.uint16)


@pytest.mark.parametrize("sign", [1, -1])
def test_spots_are_placed_in_three_dimensions(sign):
    tracks = gt.track(stack(sign), axes="TZYX")
    first = tracks.query("frame == 0").sort_values("z")[["z", "y", "x"]]
    np.testing.assert_allclose(first, STARTS[STARTS[:, 0].argsort()], atol=0.2)
    assert tracks.groupby("particle").size().tolist() == [6] * 4


def test_a_file_gives_its_slice_spacing(cli):
    header = {"axes": "TZYX", "spacing": 1.5, "unit": "um"}
    tifffile.imwrite("a.tif", stack(), imagej=True, resolution=(2, 2), metadata=header)
    assert "TZYX" in cli("track", "a.tif", code=2).stderr
    cli("track", "a.tif", "--axes", "TZYX", "--pixel-size", "file")
    tracks = pd.read_csv("tracks.csv")
    np.testing.assert_allclose(tracks[["x_world", "z_world"]], tracks[["x", "z"]] * [0.5, 1.5])
    assert "µm / frame" in cli("measure", "tracks.csv", "--only", "summary").stderr
    way = np.linalg.norm(5 * np.multiply(STEP, (1.5, 0.5, 0.5)))
    np.testing.assert_allclose(pd.read_csv("measured/summary.csv")["displacement"], way, atol=0.15)
    cli("report", "tracks.csv", "--frames", "a.tif")


def test_slices_are_not_read_as_time_in_silence(tmp_path):
    path, header = tmp_path / "a.tif", {"axes": "ZYX", "spacing": 1.5, "unit": "um"}
    tifffile.imwrite(path, stack()[0], imagej=True, metadata=header)
    with pytest.warns(gt.TrackingWarning, match='axes="ZYX"'):
        gt.detect(path, diameter=7, bright=True)
    assert gt.detect(path, axes="ZYX")["frame"].tolist() == [0] * 4


def test_other_orders_of_the_axes_and_a_live_tracker():
    wanted, tracker = gt.track(stack(), axes="TZYX")[["x", "z"]], gt.Tracker(axes="ZYX")
    channels = np.stack([np.zeros_like(stack()), stack()], 2).swapaxes(0, 1)
    pd.testing.assert_frame_equal(gt.track(channels, axes="ZTCYX,C=1")[["x", "z"]], wanted)
    for volume in stack():
        tracker.step(volume)
    pd.testing.assert_frame_equal(tracker.finish()[["x", "z"]], wanted)
