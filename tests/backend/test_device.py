"""What a first user with a GPU would meet."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from importlib.util import find_spec

import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.backend import picker
from gpu_tracker.engine import Setup
from gpu_tracker.offline import Detecting, collect
from gpu_tracker.offline.segments import joining
from gpu_tracker.scenes import simulate
from gpu_tracker.specs.blobs import BLOB, BlobPlan
from tests.cuda_host import strict_cupy
from tests.cuda_host.checks import CHECKS
from tests.fixtures.real_data import needs

pytestmark = pytest.mark.slow

SCENE = simulate("belt", frames=5, particles=6, width=130, height=96)


@pytest.fixture
def machine(cuda, with_cuda, monkeypatch):
    if import_module("gpu_tracker.kernels.device.memory").cupy is not strict_cupy:
        pytest.skip("only the stand-in for CuPy can be another machine")
    for name in "devices", "current", "free":
        monkeypatch.setattr(strict_cupy.machine, name, getattr(strict_cupy.machine, name))
    return strict_cupy.machine


class Foreign:
    """Another library's array, which its own stream has not yet written."""

    def __init__(self, frame):
        self.array, self.stream = (
            strict_cupy.empty(frame.shape, frame.dtype),
            strict_cupy.Stream(False),
        )
        strict_cupy.cuda.get_current_stream().synchronize()
        self.stream.put(lambda: np.copyto(self.array._memory, frame))


class WithInterface(Foreign):
    @property
    def __cuda_array_interface__(self):
        return {"stream": self.stream}


class WithDlpack(Foreign):
    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, stream):
        stream.wait_event(self.stream.record())
        return self.array


class LikeTorch(WithDlpack):
    @property
    def __cuda_array_interface__(self):
        return {}


@pytest.mark.parametrize("name", ["cpu", "cuda"])
@pytest.mark.parametrize("kind", [WithInterface, WithDlpack, LikeTorch])
def test_any_device_array_is_taken_after_the_work_on_its_stream(machine, kind, name):
    got = gt.detect(map(kind, SCENE.frames()), "belt", backend=name, **SCENE.pictures)
    pd.testing.assert_frame_equal(got, gt.detect(SCENE.frames(), "belt", **SCENE.pictures))


@pytest.mark.parametrize("live", [False, True])
def test_a_device_frame_may_be_overwritten_when_the_next_is_asked_for(cuda, machine, live):
    def frames():
        buffer = cuda.zeros((96, 130), np.uint8)
        cuda.synchronise()
        for frame in SCENE.frames():
            buffer._memory[:] = frame  # at once, as another stream may
            yield buffer

    def tracks(frames, backend):
        if not live:
            return gt.track(frames, "belt", backend=backend, **SCENE.pictures)
        tracker = gt.Tracker("belt", backend=backend, **SCENE.pictures)
        for frame in frames:
            tracker.step(frame)
        return tracker.finish()

    pd.testing.assert_frame_equal(
        tracks(frames(), "cuda"), tracks(SCENE.frames(), "cpu"), atol=1e-4
    )


@pytest.mark.parametrize("name", CHECKS)
def test_the_checks_that_need_the_stand_in(cuda, machine, monkeypatch, name):
    monkeypatch.delitem(sys.modules, "cupyx.scipy.sparse")
    needs(name != "names_that_cupy_has" or find_spec("cupy"), "CuPy is needed for its names")
    CHECKS[name](cuda)


def test_a_run_may_name_its_device_from_any_thread(machine):
    machine.devices, on_second = 2, {"backend": "cuda", "settings": {"run.device": 1}}
    tracker = gt.Tracker("belt", **on_second, **SCENE.pictures)
    for frame in SCENE.frames():
        with ThreadPoolExecutor(1) as thread:
            thread.submit(tracker.step, frame).result()
    assert tracker.finish()["particle"].nunique() == SCENE.truth["particle"].nunique()
    assert machine.current == 1
    with pytest.raises(gt.InputError, match="numbered 0 to 1"):
        gt.Tracker("belt", backend="cuda", settings={"run.device": 2})


def test_a_driver_that_is_too_old_is_named(cuda, monkeypatch):
    def refuse():
        raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")

    monkeypatch.setattr(picker, "_has_driver", lambda: True)
    monkeypatch.setattr(cuda, "device_count", refuse)
    with pytest.raises(gt.InputError, match="driver is too old"):
        picker.pick_backend.__wrapped__("cuda")


def test_segments_share_a_device_on_streams_of_their_own(machine, monkeypatch):
    scene = simulate("belt", frames=60, particles=3, width=64, height=64)
    frames, asked = np.array(list(scene.frames())), {"settings": {"run.segment_frames": 30}}
    monkeypatch.setattr(joining, "THREADS", 2)
    strict_cupy.copies.clear()
    on_cuda, on_cpu = (
        gt.track(frames, "belt", backend=name, **asked, **scene.pictures)
        for name in ("cuda", "cpu")
    )
    pd.testing.assert_frame_equal(on_cuda, on_cpu, atol=1e-4)
    # The opening's and two segments', each with one for its searches and one for its linker.
    assert len({stream for way, _, stream in strict_cupy.copies if way == "down"}) == 6


@pytest.mark.parametrize(
    ("name", "dtype", "settings"),
    [
        ("belt", np.uint8, {}),
        ("belt", np.float32, {"background.exact": True}),
        ("kiln", np.uint8, {}),
    ],
)
def test_the_memory_that_is_asked_for_is_enough(machine, name, dtype, settings):
    scene = simulate(name, frames=44, particles=6, width=128, height=96)
    settings = scene.settings | settings | {"background.window": 9}
    depth = scene.depth and list(map(scene.depth, range(44)))
    setup = Setup.configured(name, None, settings, depth=depth, backend="cuda")
    gc.collect()
    before = strict_cupy.counts["peak"] = strict_cupy.counts["held"]
    collect(job := Detecting.over(setup, [frame.astype(dtype) for frame in scene.frames()]))
    assert 0.4 < (strict_cupy.counts["peak"] - before) / job.engine.detection.device_bytes < 1


def test_lists_shrink_after_a_crowded_frame(cuda):
    search = cuda.BlobSearch(BlobPlan(9, True, 0, 0, 0, 0, 0, 1, 0, 0), np.arange(9), None)
    blank, crowded = np.zeros((2, 48, 64), np.uint8)
    crowded[::2, ::2], rooms = 99, []
    for frame in crowded, *[blank] * 32, crowded:
        blobs, _ = search(cuda.upload(frame), cuda.upload(blank), None, 1, 0)()
        rooms.append(search.capacity["rows"])
    assert len(blobs) == 24 * 32 < rooms[0] > 10 * rooms[-2]


def test_a_frame_on_another_device_is_fetched_and_workers_take_turns(cuda, machine, monkeypatch):
    machine.devices, machine.current = 3, 1
    frames = list(map(cuda.upload, SCENE.frames()))
    monkeypatch.setattr(picker, "_has_driver", lambda: True)
    monkeypatch.setattr(picker, "worker_number", 5)
    assert picker.pick_backend.__wrapped__("cuda") is cuda
    assert machine.current == 2
    got = gt.detect(iter(frames), "belt", backend="cuda", **SCENE.pictures)
    pd.testing.assert_frame_equal(got, gt.detect(SCENE.frames(), "belt", **SCENE.pictures))


@pytest.mark.parametrize(
    "asked",
    [
        {"input.roi": (9, 4, 100, 80)},
        {"input.channel": "green"},
        {"input.bayer": "GBRG"},
        {
            "input.hsv_range": ((0, 0, 0), (360, 1, 0.5)),
            "background.method": "none",
            "detect.polarity": "bright",
        },
    ],
    ids=lambda asked: next(iter(asked)),
)
def test_a_device_frame_never_comes_down(cuda, machine, asked):
    tint = 1 if "input.bayer" in asked else np.array([1, 0.9, 0.6])
    frames = [np.multiply.outer(frame, tint).astype(np.uint8) for frame in SCENE.frames()]
    on_cpu, on_cuda = (gt.Tracker("belt", backend=name, settings=asked) for name in ("cpu", "cuda"))
    on_device = list(map(cuda.upload, frames))
    strict_cupy.copies.clear()
    for frame, there in zip(frames, on_device, strict=True):
        on_cpu.step(frame), on_cuda.step(there)
    assert not [shape for _, shape, _ in strict_cupy.copies if shape[:2] in ((96, 130), (80, 100))]
    assert len(on_cpu.finish()) > 5
    pd.testing.assert_frame_equal(on_cuda.finish(), on_cpu.finish(), atol=1e-4)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("pattern", ["RGGB", "BGGR", "GRBG", "GBRG"])
def test_developing_equals_opencv(backend, dtype, pattern):
    mosaic = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (21, 38), dtype)
    rgb = cv2.cvtColor(mosaic, getattr(cv2, f"COLOR_Bayer{pattern}2RGB"))
    colour = backend.demosaic(backend.upload(mosaic), pattern)
    np.testing.assert_array_equal(backend.download(colour), rgb)
    grey = backend.download(backend.to_grey(colour, (1, 2, 30, 9), -1))
    np.testing.assert_array_equal(grey, cv2.cvtColor(rgb, cv2.COLOR_RGB2GRAY)[2:11, 1:31])


def test_warming_up_needs_no_file_that_was_read(with_cuda, tmp_path):
    cv2.imwrite(path := str(tmp_path / "empty.png"), SCENE.pictures["background"])
    tracker = gt.Tracker("belt", backend="cuda", background=path)
    (tmp_path / "empty.png").unlink()
    tracker.warm_up(SCENE.render(0))
    assert len(tracker.step(SCENE.render(0))) > 0


def test_a_float_device_frame_with_nan_is_refused(cuda, with_cuda):
    frame = np.ones((40, 50), np.float32)
    frame[7, 9] = np.nan
    with pytest.raises(gt.InputError, match="NaN or inf at x=9, y=7"):
        gt.Tracker("belt", backend="cuda").step(cuda.upload(frame))


def test_the_operations_take_and_give_device_arrays(cuda, with_cuda):
    frames = np.random.default_rng(0).integers(0, 999, (4, 5, 9), np.uint16)
    median = gt.ops.SlidingMedian(4, "cuda", on_device=True)
    *_, last = (median.push(cuda.upload(frame)) for frame in frames)
    np.testing.assert_array_equal(last.get(), np.median(frames, axis=0))
    points = np.array([[0, 0], [9, 9], [0, 1], [9, 8], [5, 5]], np.float32)
    labels = gt.ops.dbscan(cuda.upload(points), 2, 2, backend="cuda", on_device=True)
    assert labels.get().tolist() == [0, 1, 0, 1, -1]


def test_too_little_memory_names_the_setting_or_falls_back(cuda, machine, monkeypatch):
    machine.free = 500_000
    with pytest.raises(gt.InputError, match=r"background\.window"):
        gt.track(SCENE.frames(), "belt", backend="cuda")
    with pytest.raises(MemoryError, match=r"background\.window"):
        cuda.zeros(10**6, np.uint8)
    picks = import_module("gpu_tracker.engine.engine")
    monkeypatch.setattr(picks, "pick_backend", lambda _: cuda)
    with pytest.warns(gt.TrackingWarning, match="runs on the CPU instead"):
        tracks = gt.track(SCENE.frames(), "belt", **SCENE.pictures)
    assert tracks["particle"].nunique() == SCENE.truth["particle"].nunique()


def test_doctor_checks_every_kernel_and_fails_with_a_wrong_one(cuda, cli, monkeypatch):
    selfcheck = import_module("gpu_tracker.doctor.selfcheck")
    monkeypatch.setattr(
        selfcheck, "CASES", {name: selfcheck.CASES[name] for name in ("blobs", "mean")}
    )
    monkeypatch.setattr(picker, "_has_driver", lambda: True)
    monkeypatch.setattr(cuda, "find_blobs", lambda *_, **__: np.zeros(0, BLOB))
    said = cli("doctor", code=1).stdout
    assert "CUDA blobs: FAILED" in said
    assert "CUDA mean: ok" in said


def test_sizes_past_a_kernels_own_are_refused(cuda):
    with pytest.raises(ValueError, match="768"):
        cuda.disc_extreme(cuda.zeros((4, 4), np.uint8), 800, True)
    with pytest.raises(gt.InputError, match="up to 1000"):
        gt.detect(np.zeros((40, 40), np.uint8), "bedload", diameter=1100)


@pytest.mark.parametrize("name", ["colloids", "beads/frames", "sorter-frames"])
def test_real_frames_get_the_cpus_ids(data, with_cuda, name):
    preset, asked = {
        "colloids": ("spots", {"diameter": 11, "dark": True}),
        "beads/frames": ("bedload", {"mask": data / "beads/base_mask.tif"}),
        "sorter-frames": ("belt", {"dark": True}),
    }[name]
    files = sorted(
        path for path in (data / name).iterdir() if path.suffix in (".png", ".tif", ".jpg")
    )[:3]
    on_cpu, on_cuda = (gt.track(files, preset, backend=each, **asked) for each in ("cpu", "cuda"))
    assert len(on_cpu) > 3
    columns = ["frame", "particle", "x", "y"]
    pd.testing.assert_frame_equal(on_cuda[columns], on_cpu[columns], atol=1e-3)
