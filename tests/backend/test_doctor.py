"""`doctor --full`, on small workloads."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from sklearn.cluster import DBSCAN

from gpu_tracker.backend import picker
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.doctor import report, selfcheck

pytestmark = pytest.mark.slow


@pytest.fixture
def full(cuda, with_cuda, cli, monkeypatch):
    small = WORKLOADS["belt"].resized(frames=8, particles=6, width=160, height=160)
    monkeypatch.setattr(report, "WORKLOADS", {"belt": small})
    monkeypatch.setattr(report, "CLOUD", 1000)
    monkeypatch.setattr(selfcheck, "CASES", {"mean": selfcheck.CASES["mean"]})
    monkeypatch.setattr(picker, "_has_driver", lambda: True)
    monkeypatch.setitem(sys.modules, "av", None)

    def run(code=0):
        cli("doctor", "--full", "-o", "card.json", code=code)
        return json.loads(Path("card.json").read_text("utf-8"))

    return run


def test_with_no_driver_it_checks_all_and_times_nothing(cuda, full, monkeypatch):
    monkeypatch.setattr(cuda, "driver_version", lambda: 0)
    found = full()
    assert found["passed"]
    assert found["cuda"]["workloads"]["belt"]["agreement"] == 1
    assert not found["cuda"]["timed"]
    assert not [word for word in ("fps", "ms", "_us_") if word in json.dumps(found["cuda"])]


def test_a_planted_fault_is_reported(cuda, full, monkeypatch):
    update = cuda.BlobSearch.__call__

    def losing_one(*arguments):
        blobs, threshold = update(*arguments)()
        return lambda: (blobs[1:], threshold)

    monkeypatch.setattr(cuda.BlobSearch, "__call__", losing_one)
    monkeypatch.setattr(cuda, "dbscan", lambda points, *_: cuda.zeros(len(points), int))
    found = full(code=1)["cuda"]
    assert found["kernels"]["mean"]["passed"]
    assert "MOTA of only" in found["workloads"]["belt"]["error"]
    assert "differs" in found["operations"]["large dbscan"]["error"]


def test_with_a_driver_it_times_kernels_workloads_and_the_peer(cuda, full, monkeypatch):
    def peer(**rules):
        return SimpleNamespace(fit_predict=lambda points: DBSCAN(**rules).fit_predict(points.get()))

    monkeypatch.setattr(cuda, "driver_version", lambda: 12040)
    monkeypatch.setitem(sys.modules, "cuml", SimpleNamespace(DBSCAN=peer))
    found = full()["cuda"]
    assert found["workloads"]["belt"]["kernel_us_a_frame"]["split_clumps"] > 0
    assert [each["fps"] > 0 for each in found["workloads"]["belt"]["timings"]] == [True, True]
    assert found["operations"]["large dbscan"]["cuml"]["same_noise"] == 1


def test_with_no_gpu_the_file_says_why(cli, monkeypatch):
    monkeypatch.setattr(picker, "_has_driver", lambda: False)
    cli("doctor", "--full", "-o", "card.json")
    found = json.loads(Path("card.json").read_text("utf-8"))
    assert (found["version"], found["cuda"]) == (1, {"absent": "no NVIDIA driver was found"})
