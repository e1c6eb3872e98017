import json
from concurrent import futures
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.bench import measuring, showing
from gpu_tracker.bench.workloads import WORKLOADS, Workload
from gpu_tracker.scenes import simulate

SMALL = Workload("belt", {"frames": 8, "particles": 8, "width": 130, "height": 96}, 220, 0.9)


def test_the_command_gives_figures_that_agree_with_each_other(cli):
    facts = json.loads(cli("bench", "bedload", "--frames", 20, "--json", "--plot", "b.png").stdout)
    result = facts["results"][0]
    assert (result["backend"], result["width"], result["passed"]) == ("cpu", 1280, True)
    assert result["times_paper"] == pytest.approx(result["fps"] / 130)
    assert 0 < result["latency_ms"]["p50"] <= result["latency_ms"]["p99"]
    assert sum(result["stage_share"].values()) == pytest.approx(1)
    assert result["peak_memory_mb"] > result["recording_mb"] == pytest.approx(20 * 0.4096)
    assert "1280×320" in showing.as_text([result])
    assert cv2.imread("b.png").std() > 10


def test_a_wrong_result_is_not_timed():
    result = measuring.measure("belt", SMALL._replace(settings={"link.max_step": 1}), "cpu")
    assert not result["passed"]
    assert "fps" not in result
    assert "FAILED" in showing.as_text([result])


def test_cuda_is_timed_with_events(with_cuda, cuda, monkeypatch):
    monkeypatch.setattr(measuring, "_ROUNDS", 1)
    assert hasattr(cuda.now(), "synchronize")
    monkeypatch.setattr(cuda, "seconds_between", lambda *_: 0.002)
    result = measuring.measure("belt", SMALL, "cuda")
    assert result["fps"] == pytest.approx(8 / 0.002)
    assert result["latency_ms"]["p50"] == pytest.approx(4 * 2)
    assert result["device_memory_mb"] > 0


def test_bad_requests(cli):
    assert "Did you mean 'kiln'" in cli("bench", "klin", code=2).stderr
    assert ".png" in cli("bench", "--plot", "plot.txt", code=2).stderr
    for words, cause in [
        (("--size", "big"), "like 640x480"),
        (("--size", "8x8"), "from 64"),
        (("--size", "16000x16000"), "fewer --frames"),
        (("--particles", "0"), "from 1 to"),
        (("--size", "64x64,99x99", "--particles", "1,2"), "either"),
        (("--preset", "kiln"), "your own recording"),
        (("--set", "link.gat=3"), "link.gate"),
        (("a.mp4", "--particles", "5"), "simulated workloads"),
    ]:
        assert cause in cli("bench", *words, code=2).stderr


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(futures, "ProcessPoolExecutor", lambda *_: futures.ThreadPoolExecutor(1))
    monkeypatch.setattr(measuring, "quietly", lambda measure, *arguments: measure(*arguments))


def test_each_preset_has_its_papers_twin():
    papers = {each.stem for each in Path(gt.__file__).parent.glob("config/presets/*-paper.toml")}
    assert {each.preset for each in WORKLOADS.values()} == papers | {None}
    scenes = [(each.simulator, each.scene) for each in WORKLOADS.values()]
    assert scenes[::2] == scenes[1::2]


def test_a_sweep_changes_the_scene_and_is_drawn(cli, in_this_process):
    words = "bench", "belt", "belt-paper", "--frames", 20, "--size", "400x300", "--json"
    words += "--backend", "cpu"
    facts = json.loads(cli(*words, "--particles", "5,20", "--plot", "sweep.svg").stdout)
    results = pd.DataFrame(facts["results"])
    assert results["workload"].tolist() == ["belt"] * 2 + ["belt-paper"] * 2
    assert results["particles"].tolist() == pytest.approx([5, 20] * 2, rel=0.25)
    assert set(zip(results["width"], results["height"], strict=True)) == {(400, 300)}
    assert "particles in view" in Path("sweep.svg").read_text()


def test_a_changed_workload_is_timed_whatever_its_score(cli, in_this_process):
    words = "bench", "belt", "--frames", 20, "--size", "400x300", "--particles", 9, "--json"
    usual, hobbled = (
        json.loads(cli(*words, *more).stdout)["results"][0]
        for more in ((), ("--set", "link.max_step=1"))
    )
    assert hobbled["mota"] < 0.5 < 0.9 < usual["mota"]
    assert hobbled["fps"] > 0


def test_the_users_own_recording(cli, in_this_process):
    scene = simulate("spots", frames=30, particles=12, width=200, height=150)
    np.save("clip.npy", list(scene.frames()))
    result = json.loads(cli("bench", "clip.npy", "--frames", 24, "--json").stdout)["results"][0]
    assert (result["workload"], result["frames"], result["mota"]) == ("clip.npy", 24, None)
    assert result["particles"] == pytest.approx(len(scene.truth) / 30, abs=1)
    assert "Reading it gave" in cli("bench", "clip.npy", "--diameter", 7).stdout
    np.save("short.npy", np.load("clip.npy")[:5])
    assert "has 5 frames" in cli("bench", "short.npy", code=2).stderr
