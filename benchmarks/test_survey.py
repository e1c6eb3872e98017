import time
from itertools import islice

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.engine import Engine, Setup
from gpu_tracker.frames.pixels import as_grey
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.survey.bursts import seeker_for
from tests.fixtures import pictures
from tests.fixtures.recordings import write_video

from .conftest import note


def fastest(work):
    seconds = []
    for _ in range(4):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds[1:]), result


def cost_in_frames(name, source):
    def survey():
        engine = Engine(Setup.configured(backend="cpu"))
        engine.survey.look_through(seeker_for(open_recording(source)))
        return engine.survey.chosen

    surveying, chosen = fastest(survey)
    given = {"background.method": "none"} | chosen
    tracking, tracks = fastest(lambda: gt.track(source, backend="cpu", settings=given))
    frames = surveying / tracking * (tracks["frame"].max() + 1)
    target = "target 150, or 2 s"
    note(f"survey, {name}: {1e3 * surveying:.0f} ms, as long as {frames:.0f} frames ({target})")


@pytest.mark.parametrize(
    "name",
    [
        "colloids",
        "burning/frames",
        "videos/hydrogel.mp4",
        "videos/bacteria.mp4",
        "videos/powder.m4v",
        "zebrafish/frames",
        "wake/frames",
    ],
)
@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
def test_survey_of_real_recordings(data, name):
    cost_in_frames(name, data / name)


@pytest.mark.parametrize(("tiles", "video"), [((1, 1), False), ((9, 12), False), ((9, 12), True)])
def test_survey_of_simulated_spots(tmp_path, tiles, video):
    random = np.random.default_rng(0)
    light = pictures.spots(random, frames=100 if tiles == (1, 1) else 24)[0]
    source = frames = np.array(
        [pictures.exposed(random, 60 + np.tile(each, tiles)) for each in light]
    )
    if video:
        write_video(
            source := tmp_path / "clip.mp4", frames, "libx264", {"preset": "ultrafast", "g": "8"}
        )
    cost_in_frames("{2}×{1}".format(*frames.shape) + " in a video" * video, source)


def test_survey_of_frames_in_memory(data):
    frames = [frame.pixels[..., 1] for frame in open_recording(data / "colloids").frames]
    cost_in_frames("colloids in memory", np.array(frames))


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
def test_survey_of_large_real_frames(data):
    frames = islice(open_recording(data / "spiders/video.mp4").frames, 12, 732, 12)
    cost_in_frames("spiders in memory", np.array([as_grey(each.pixels, "") for each in frames]))
