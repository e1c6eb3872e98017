"""What only a real GPU can show: other libraries' streams, threads, and the papers' sizes."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.backend import cuda_absence
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.scenes import simulate

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(cuda_absence()), reason="needs a GPU")]

SCENE = simulate("belt", frames=12, particles=40, width=640, height=480)
CYCLES = 50_000_000  # for which a stream is kept busy before it writes a frame


def late_from_torch(frames):
    torch = pytest.importorskip("torch")
    stream = torch.cuda.Stream()
    for frame in frames:
        source = torch.from_numpy(frame).cuda()
        late = torch.zeros_like(source)
        torch.cuda.synchronize()
        with torch.cuda.stream(stream):
            torch.cuda._sleep(CYCLES)
            yield late.copy_(source)


def late_from_cupy(frames):
    import cupy

    wait = cupy.RawKernel(
        'extern "C" __global__ void wait(long long cycles) {'
        " for (long long end = clock64() + cycles; clock64() < end;); }",
        "wait",
    )
    stream = cupy.cuda.Stream(non_blocking=True)
    for frame in frames:
        source, late = cupy.asarray(frame), cupy.zeros(frame.shape, frame.dtype)
        cupy.cuda.runtime.deviceSynchronize()
        with stream:
            wait((1,), (1,), (CYCLES,))
            late[...] = source
            yield late


def from_jax(frames):
    return map(pytest.importorskip("jax.numpy").asarray, frames)


def stepped(frames, backend):
    tracker = gt.Tracker("belt", backend=backend, **SCENE.pictures)
    for frame in frames:
        tracker.step(frame)
    return tracker.finish()


def offline(frames, backend):
    return gt.track(frames, "belt", backend=backend, **SCENE.pictures)


@pytest.mark.parametrize("run", [stepped, offline])
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
@pytest.mark.parametrize("moved", [late_from_torch, late_from_cupy, from_jax])
def test_a_frame_is_read_after_the_work_on_its_stream(moved, backend, run):
    expected = run(SCENE.frames(), "cpu")
    pd.testing.assert_frame_equal(run(moved(SCENE.frames()), backend), expected, atol=1e-4)


@pytest.mark.parametrize("run", [stepped, offline])
def test_a_camera_may_write_its_next_frame_over_the_last(run):
    torch = pytest.importorskip("torch")

    def frames():
        with torch.cuda.stream(torch.cuda.Stream()):
            buffer = torch.empty((480, 640), dtype=torch.uint8, device="cuda")
            yield from (buffer.copy_(torch.from_numpy(frame)) for frame in SCENE.frames())

    pd.testing.assert_frame_equal(run(frames(), "cuda"), run(SCENE.frames(), "cpu"), atol=1e-4)


def test_torch_takes_the_results_of_the_operations():
    torch = pytest.importorskip("torch")
    frames = np.random.default_rng(0).integers(0, 255, (5, 300, 400), np.uint8)
    median = gt.ops.SlidingMedian(5, "cuda", on_device=True)
    results = [median.push(frame) for frame in late_from_torch(frames)]
    for count in 3, 5:
        got = torch.from_dlpack(results[count - 1]).cpu()
        np.testing.assert_array_equal(got, np.median(frames[:count], axis=0))


@pytest.mark.parametrize("run", [stepped, offline])
def test_threads_share_the_card(run):
    films = [[np.roll(frame, 50 * at, 1) for frame in SCENE.frames()] for at in range(6)]
    with ThreadPoolExecutor(6) as pool:
        tables = list(pool.map(run, films, ["cuda"] * 6))
    for film, table in zip(films, tables, strict=True):
        pd.testing.assert_frame_equal(table, run(film, "cpu"), atol=1e-4)


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_at_its_papers_size_gives_the_cpus_tracks(name):
    _, frames, keywords = WORKLOADS[name].resized(frames=24).simulated()
    on_cpu, on_cuda, again = (
        gt.track(frames, backend=each, **keywords) for each in ("cpu", "cuda", "cuda")
    )
    assert len(on_cpu) >= 20
    columns = ["frame", "particle", "x", "y"]
    pd.testing.assert_frame_equal(on_cuda[columns], on_cpu[columns], atol=1e-3, rtol=0)
    pd.testing.assert_frame_equal(again, on_cuda, check_exact=True)
