"""The CUDA back end as a whole. Each operation also meets its reference in its own test file."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.backend import picker
from gpu_tracker.doctor import selfcheck
from gpu_tracker.scenes import simulate
from gpu_tracker.specs.blobs import BLOB
from tests.cuda_host import kernel_files, launcher
from tests.cuda_host.build import sanitized_environment
from tests.fixtures.real_data import needs

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


@pytest.fixture
def runtime(cuda):
    return launcher()


@pytest.mark.parametrize("file", kernel_files())
def test_compiles_for_every_architecture_without_spills(runtime, file):
    try:
        from cupy.cuda import nvrtc
    except ImportError:
        needs(False, "CuPy is needed for its NVRTC bindings")
    source = runtime.source_of(file)
    for pixel in ("u8", "u16", "float") if "PIXEL" in source else ("u8",):
        for architecture in (75, 80, 87, 89, 90, 120):
            program = nvrtc.createProgram(f"#define PIXEL {pixel}\n{source}", file, [], [])
            options = [f"-arch=sm_{architecture}", "-ftz=true", "--ptxas-options=-v"]
            try:
                nvrtc.compileProgram(program, [*runtime.OPTIONS, *options])
            except nvrtc.NVRTCError:
                pytest.fail(nvrtc.getProgramLog(program))
            log = nvrtc.getProgramLog(program)
            spills = re.findall(r"(\d+) bytes spill stores, (\d+) bytes spill loads", log)
            assert len(spills) >= source.count("\nKERNEL "), log
            assert set(spills) == {("0", "0")}, log
            assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= 128, log
            assert nvrtc.getCUBIN(program)


@pytest.mark.parametrize("name", selfcheck.CASES)
def test_agrees_with_the_cpu_in_random_thread_order(cuda, name):
    selfcheck.compare(name, cuda)


@pytest.mark.parametrize("name", ["blobs", "spots", "beads", "dbscan", "fuel", "flame"])
def test_a_search_gives_the_same_bits_in_any_thread_order(cuda, name):
    for one, other in zip(*(selfcheck.results(name, cuda) for _ in range(2)), strict=True):
        np.testing.assert_array_equal(one, other)


def test_agrees_with_the_cpu_under_the_sanitizers(cuda):
    script = (
        "from gpu_tracker.doctor import selfcheck; from tests.cuda_host import cuda_backend\n"
        "for name in selfcheck.CASES: selfcheck.compare(name, cuda_backend())"
    )
    result = run_sanitized(script)
    assert result.returncode == 0, result.stderr[-4000:]


def test_the_sanitizers_catch_an_overrun(cuda):
    script = (
        "import numpy as np; from tests.cuda_host import cuda_backend; cuda = cuda_backend()\n"
        "cuda.sample_pixels(cuda.zeros(4000, np.uint8), cuda.upload(np.array([4000])))"
    )
    assert "heap-buffer-overflow" in run_sanitized(script).stderr


def run_sanitized(script):
    command, environment = [sys.executable, "-c", script], sanitized_environment()
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)


def test_the_harness_catches_a_sample_of_the_mutants(cuda):
    """In a process of its own, since it forks. `make mutants` tries them all."""
    script = (
        "from tests.cuda_host.mutants import mutants, survivors\n"
        "files = 'device/common.cuh', 'linking/gate.cu'\n"
        "files += 'clustering/union_find.cuh', 'device/frames.py'\n"
        "chosen = [each for each in mutants() if each.file in files or each.check]\n"
        "cases = 'uploads', 'kalman_and_gate', 'dbscan', 'beads'\n"
        "print(len(chosen) > 10, list(survivors(chosen, cases)))"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert result.stdout.strip() == "True []", result.stderr[-4000:]


def test_the_launcher_holds_calls_to_the_signature(cuda, runtime):
    kernel = runtime.Kernel("image/sample.cu", "sample_pixels")
    image, indices, out = (cuda.zeros(8, kind) for kind in (np.uint8, np.int64, np.float32))
    kernel(0, image, None, indices, 8, out)  # a sound call does not vouch for later ones
    for wrong, message in [
        ((image, None, indices, 8), "takes 5 arguments"),
        ((image, None, out, 8, out), "must hold i64"),
        ((image, out, indices, 8, out), "must hold u8"),
        ((np.zeros(8, np.uint8), None, indices, 8, out), "device array"),
        ((image, None, indices[::2], 4, out), "contiguous"),
        ((image, None, indices, 8.0, out), "whole number"),
    ]:
        with pytest.raises(TypeError, match=message):
            kernel(8, *wrong)
    with pytest.raises(OverflowError):
        kernel(8, image, None, indices, 2**31, out)


@pytest.mark.parametrize("scene", ["belt", "spots"])
def test_a_clip_gives_the_same_tracks(with_cuda, scene):
    frames = list(simulate(scene, frames=7, particles=8, width=130, height=96).frames())
    on_cpu, on_cuda = (gt.track(frames, scene, backend=name) for name in ("cpu", "cuda"))
    assert on_cpu["particle"].value_counts().max() == 7
    pd.testing.assert_frame_equal(on_cuda, on_cpu, atol=1e-4)


def test_auto_takes_a_working_device_and_says_why_not_otherwise(cuda, monkeypatch, caplog):
    pick = picker.pick_backend.__wrapped__
    caplog.set_level("INFO")
    monkeypatch.setattr(picker, "_has_driver", lambda: True)
    assert pick("auto") is cuda
    monkeypatch.setattr(cuda, "find_blobs", lambda *_: np.zeros(0, BLOB))
    with pytest.warns(gt.TrackingWarning, match="self-check failed"):
        assert pick("auto").NAME == "cpu"
    monkeypatch.setattr(picker, "_has_driver", lambda: False)
    assert pick("auto").NAME == "cpu"
    assert "no NVIDIA driver" in caplog.text
    with pytest.raises(gt.InputError, match="no NVIDIA driver"):
        pick("cuda")


def test_a_flume_gives_the_same_tracks(with_cuda):
    scene = simulate("bedload", frames=3, width=130, height=150)
    on_cpu, on_cuda = (
        gt.track(scene.frames(), "bedload", backend=name, **scene.pictures)
        for name in ("cpu", "cuda")
    )
    assert set(on_cpu["kind"]) == {"black", "transparent"}
    pd.testing.assert_frame_equal(on_cuda, on_cpu, atol=0.05)
