"""With no option, on many kinds of picture and on real recordings."""

import logging
import tomllib
from importlib import import_module
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.engine import Engine, Setup
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.offline.checkpoint.folder import Checkpoint
from gpu_tracker.survey import survey
from gpu_tracker.survey.bursts import seeker_for
from tests.fixtures import pictures
from tests.fixtures.helpers import distances
from tests.fixtures.pictures import PICTURES, f1
from tests.fixtures.real_data import needs
from tests.fixtures.recordings import at_frame, ctrl_c, write_video

pytestmark = pytest.mark.filterwarnings("error::gpu_tracker.TrackingWarning")
LEAST = {"hot_pixels": 0.94, "striped": 0.97, "smoothed_noise": 0.95, "over_a_grid": 0.88}


def scene(name, seed=0):
    return PICTURES[name](np.random.default_rng(seed))


@pytest.mark.slow
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("name", PICTURES)
def test_each_kind_is_found_without_a_warning(name, inverted):
    frames, truth = scene(name, 30 + inverted)
    tracks = gt.track(frames.max() - frames if inverted else frames)
    assert f1(tracks, truth) >= LEAST.get(name, 0.98)
    assert (tracks.query("observed")["contrast"] > 0).all()
    assert "size" in tracks


def test_rods_have_their_outline():
    found = gt.detect(scene("rods_in_shade")[0])
    assert (found["major_axis"] / found["minor_axis"]).median() > 5


def test_blobs_have_size_and_contrast_in_the_default_preset():
    found = gt.detect(scene("large_discs")[0], dark=True, settings={"detect.method": "blobs"})
    np.testing.assert_allclose(found[["size", "contrast"]].median(), [13, 90], rtol=0.05)


@pytest.mark.parametrize("turned", [False, True])
def test_a_caption_is_left_out_and_named(caplog, turned):
    frames, truth = scene("captioned")
    if turned:
        frames, truth = frames.swapaxes(1, 2), truth.rename(columns={"x": "y", "y": "x"})
    with caplog.at_level(logging.INFO, "gpu_tracker"):
        assert f1(gt.detect(frames), truth) == 1
    assert "Left out: 1 caption" in caplog.text


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
def test_an_empty_list_leaves_nothing_out():
    found = gt.detect(scene("captioned")[0], bright=True, diameter=9, settings={"input.ignore": []})
    assert (found["y"] > 215).any()


def test_a_caption_in_a_compressed_video_and_a_region_of_interest(tmp_path):
    frames, truth = scene("captioned")
    write_video(tmp_path / "a.mp4", frames, "libx264", {"crf": "23"})
    found = gt.detect(tmp_path / "a.mp4", settings={"input.roi": [4, 30, 316, 210]})
    assert found["y"].max() < 205
    assert f1(found.query("y > 36"), truth.query("y > 36")) > 0.98


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
@pytest.mark.parametrize(
    "given",
    [
        {"detect.polarity": "dark"},
        {"detect.diameter": 31.0},
        {"detect.method": "shapes"},
        {"spots.scales": 2},
        {"background.method": "none"},
        {"spots.faintest": 0.1},
    ],
    ids=lambda given: next(iter(given)),
)
@pytest.mark.parametrize("name", ["three_sizes", "over_texture"])
def test_what_is_given_is_never_overruled(cli, name, given):
    np.save("frames.npy", scene(name)[0])
    ((setting, value),) = given.items()
    cli("detect", "frames.npy", "--set", f"{setting}={value}")
    section, key = setting.split(".")
    assert tomllib.loads(Path("detections.settings.toml").read_text())[section][key] == value


@pytest.mark.parametrize("name", ["captioned", "over_texture", "rings", "three_sizes"])
def test_saved_settings_and_a_resumed_run_need_no_survey(cli, monkeypatch, name):
    np.save("frames.npy", scene(name)[0])
    assert cli("track", "frames.npy", "-o", "whole.csv").stderr.count("The particles are") == 1
    with at_frame(7, ctrl_c):
        cli("track", "frames.npy", "-o", "resumed.csv", code=130)
    monkeypatch.delattr(survey, "judged")
    cli("track", "frames.npy", "-o", "resumed.csv", "--resume")
    cli("track", "frames.npy", "-o", "again.csv", "--config", "whole.settings.toml")
    assert len({Path(f"{each}.csv").read_bytes() for each in ("whole", "resumed", "again")}) == 1


@pytest.mark.parametrize("seen", [range(0, 3), range(38, 42), range(97, 100)], ids=str)
@pytest.mark.parametrize("form", [np.array, iter, "video"], ids=str)
def test_particles_that_show_only_briefly(tmp_path, seen, form):
    random, light = np.random.default_rng(0), np.zeros((100, *pictures.SHAPE))
    light[seen], truth = pictures.spots(random, 6, frames=len(seen))
    frames = pictures.exposed(random, 60 + light)
    if form == "video":
        write_video(source := tmp_path / "a.mkv", frames, "ffv1", {})
    found = gt.detect(source if form == "video" else form(frames))
    assert f1(found.query("contrast > 20"), truth.assign(frame=truth["frame"] + seen[0])) == 1


def test_a_checkpoint_from_before_any_choice_makes_one(cli):
    frames = scene("haloed")[0]
    frames[:4] = 110
    np.save("frames.npy", frames)
    with at_frame(2, ctrl_c):
        cli("detect", "frames.npy", code=130)
    checkpoint = Checkpoint(Path("detections.csv"))
    state = checkpoint.load()
    state["tracks"]["survey"]["settings"], state["stages"] = {}, {}
    checkpoint.save(state)
    cli("detect", "frames.npy", "--resume")
    assert len(pd.read_csv("detections.csv")) == 8 * 40


def test_noise_alone_warns():
    frames = pictures.exposed(np.random.default_rng(0), np.full((30, 300, 300), 60.0))
    with pytest.warns(gt.TrackingWarning, match="nothing was found"):
        assert gt.track(frames).empty


def test_two_close_choices_warn_and_name_the_other():
    random = np.random.default_rng(0)
    rings, dots = pictures.rings(random)[0], pictures.spots(random, 60, -75)[0]
    frames = np.concatenate([rings + 50, pictures.exposed(random, 100 + dots)], axis=2)
    with pytest.warns(
        gt.TrackingWarning, match=r"two choices are close.* --(dark|bright) --diameter"
    ):
        gt.detect(frames)


def test_the_preview_has_three_panels_with_the_choice_on_the_particles(cli):
    np.save("frames.npy", scene("haloed")[0])
    cli("detect", "frames.npy", "--preview", "preview.png")
    panels = np.split(cv2.imread("preview.png").astype(int), 3, axis=1)
    green = [(panel[..., 1] - panel[..., 2] > 100).sum() for panel in panels]
    red = [(panel[..., 2] - panel[..., 1] > 100).sum() for panel in panels]
    assert green[0] > 200 > max(green[1:])
    assert red[0] == 0 < min(red[1:])


@pytest.mark.parametrize("seed", [6, 23, 24, 101, 102, 114, 129])
def test_one_particle_gets_no_company_from_noise_or_its_own_ghost(seed):
    frames, truth = scene("one_particle", seed)
    assert f1(gt.detect(255 - frames if seed % 2 else frames), truth) == 1


@pytest.mark.parametrize("seed", [17, 20, 22, 26])
def test_dim_grains_are_taken_in_beside_bright_ones(data, monkeypatch, seed):
    needs((data.parent / "trials").is_dir(), "the trials' scenes are absent")
    monkeypatch.syspath_prepend(data.parent / "trials")
    frames, truth = import_module("wild").dim_beside_bright(seed)
    assert f1(gt.detect(frames), truth, 3) > 0.98


@pytest.mark.xfail(strict=True, reason="their steps are lost in the noise, so they pass for stains")
@pytest.mark.parametrize("seed", [4, 9])
def test_dim_grains_that_hardly_move_are_found_without_a_doubt(seed):
    random, heights = np.random.default_rng(seed), np.geomspace(16, 200, 30)
    paths, grain = pictures.jiggling(random, [17] * 30, step=0.7), pictures.disc(1, 6)
    light, truth = pictures.painted(paths, lambda at, x, y: heights[at] * grain(at, x / 2, y), 24)
    assert f1(gt.detect(pictures.exposed(random, 20 + light)), truth) > 0.97


@pytest.mark.filterwarnings("ignore::gpu_tracker.TrackingWarning")
def test_faint_tracers_are_not_left_out_as_fixtures(data):
    engine = Engine(Setup.configured())
    engine.survey.look_through(seeker_for(open_recording(data / "wake/frames")))
    assert engine.survey.chosen["detect.polarity"] == "bright"
    assert "input.ignore" not in engine.survey.chosen


def test_real_sparks_and_not_the_counter(data):
    with pytest.warns(gt.TrackingWarning, match="fits badly"):  # flames are taken for sparks
        seen, marks = gt.detect(data / "burning/frames"), pd.read_csv(data / "burning/marks.csv")
    assert seen["y"].max() < 436
    assert f1(seen, marks, 5) > 0.56


def test_real_beads_and_not_their_gaps(data):
    black = pd.read_csv(data / "beads/truth.csv").query("kind == 'black' and frame == 0")
    assert (
        np.mean(distances(black, gt.detect(data / "beads/frames").query("frame == 0")) < 7) > 0.95
    )


def test_real_bacteria_once_each(data):
    seen = gt.track(data / "videos/bacteria.mp4").query("observed")
    assert seen["particle"].nunique() <= 45
    assert len(seen) >= 15 * 214


def test_real_crossing_rods_warn(data):
    with pytest.warns(gt.TrackingWarning, match="fits badly"):
        gt.detect(data / "rods/frames")


def test_shadows_warn():
    random = np.random.default_rng(0)
    paths = pictures.jiggling(random, [30] * 8, step=1.5)
    own, cast = (pictures.painted(paths + by, pictures.disc(1, 6), 10)[0] for by in (0, (14, 9)))
    with pytest.warns(
        gt.TrackingWarning, match=r"1[45] px across and (9|10) px down.* shadows.*--examples"
    ):
        gt.detect(pictures.exposed(random, 200 - 120 * own - 55 * cast))


@pytest.mark.parametrize("part", [np.s_[:50], np.s_[50:]], ids=["first", "second"])
def test_each_half_of_the_real_zebrafish(data, part):
    files, truth = (
        sorted(data.glob("zebrafish/frames/*.png")),
        pd.read_csv(data / "zebrafish/reference.csv"),
    )
    truth = truth.assign(frame=truth["frame"] - (part.start or 0)).query("0 <= frame < 50")
    assert f1(gt.detect(files[part]), truth, 10) > 0.92
