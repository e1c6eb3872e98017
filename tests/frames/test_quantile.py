import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.frames.quantile import RunningQuantile, quantile_in, sorted_pixels
from tests.fixtures.pictures import f1, long_at_rest
from tests.fixtures.recordings import at_frame, ctrl_c, write_video

EMPTY_SCENE = {
    "detect.method": "shapes",
    "background.method": "median",
    "background.quantile": 0.9,
}


@pytest.mark.parametrize("count", [1, 2, 5, 16])
def test_each_pixel_is_sorted(count):
    frames = np.random.default_rng(count).integers(0, 255, (count, 6, 7), np.uint8)
    np.testing.assert_array_equal(layers := sorted_pixels(list(frames)), np.sort(frames, axis=0))
    np.testing.assert_array_equal(quantile_in(layers, 1.0), frames.max(axis=0))
    np.testing.assert_array_equal(quantile_in(layers, 0.0), frames.min(axis=0))


def test_a_running_quantile_covers_all_frames_so_far():
    running = RunningQuantile(0.25)
    backgrounds = [running.push(np.full((1, 1), at)) for at in range(1000) if running.wants_next()]
    assert len(backgrounds) < 80
    assert backgrounds[-1].item() == pytest.approx(250, abs=70)


def test_it_keeps_what_a_sliding_median_loses(tmp_path):
    frames, truth = long_at_rest(np.random.default_rng(0))
    write_video(tmp_path / "a.mkv", frames, "ffv1", {})
    options = {"dark": True, "diameter": 14}
    sliding = EMPTY_SCENE | {"background.quantile": None}
    assert f1(gt.detect(frames, settings=sliding, **options), truth) < 0.92
    for source in frames, tmp_path / "a.mkv":
        assert f1(gt.detect(source, settings=EMPTY_SCENE, **options), truth) > 0.99
    once = gt.detect(iter(frames), settings=EMPTY_SCENE, **options)
    assert f1(once.query("frame >= 15"), truth.query("frame >= 15")) > 0.95


def test_a_resumed_run_has_the_same_background(cli):
    np.save("frames.npy", long_at_rest(np.random.default_rng(0))[0])
    cli("track", "frames.npy", "-o", "whole.csv")
    with at_frame(40, ctrl_c):
        cli("track", "frames.npy", code=130)
    cli("track", "frames.npy", "--resume")
    pd.testing.assert_frame_equal(pd.read_csv("tracks.csv"), pd.read_csv("whole.csv"))
