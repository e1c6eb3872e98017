import json

import cv2
import pytest

from gpu_tracker.bench import measuring, showing
from gpu_tracker.bench.workloads import Workload

SMALL = Workload({"frames": 8, "particles": 8, "width": 130, "height": 96}, 220, 0.9)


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
