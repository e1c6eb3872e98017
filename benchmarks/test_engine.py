import itertools
import time

import cv2
import numpy as np
import pytest
import trackpy
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

import gpu_tracker as gt
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import right_links, walkers

from .conftest import note

trackpy.quiet()


@pytest.mark.parametrize(("drift", "flickering"), [(0, 0), (0.05, 0), (0.05, 0.1)])
def test_sliding_median(versus, drift, flickering):
    """Noise of 3 grey levels on a scene that brightens by `drift` levels a frame."""
    random, shape, batch = np.random.default_rng(0), (1536, 2048), 60
    scene = random.uniform(40, 150, shape).astype(np.float32)
    noise = 3 * random.standard_normal((2 * shape[0], shape[1]), np.float32)
    frames = np.empty((151 + 6 * batch, *shape), np.uint8)
    for index, frame in enumerate(frames):
        light = scene + np.roll(noise[random.integers(shape[0]) :][: shape[0]], index, 1)
        light[: int(flickering * shape[0])] += random.uniform(-25, 25)
        frame[:] = light + drift * index
    median, stream = gt.ops.SlidingMedian(151, backend="cpu"), iter(frames)
    for frame in itertools.islice(stream, 151):
        median.push(frame)

    def push():
        for frame in itertools.islice(stream, batch):
            latest = median.push(frame)
        return latest

    def copy():
        for frame in frames[:batch]:
            frame.copy()

    work = f"median of 151 frames, drift {drift}, {flickering:.0%} flickering, against a frame copy"
    got, _ = versus(work, push, copy, "15×" if flickering else "5×", (batch, batch))
    np.testing.assert_array_equal(got[::50], np.median(frames[batch : batch + 151, ::50], axis=0))


def sparse_links(expected, now, reach):
    """How many the least total cost links. Each point may stay alone, in a column of its own."""
    near = KDTree(expected).sparse_distance_matrix(KDTree(now), reach, output_type="ndarray")
    own = np.arange(len(expected))
    costs = np.append(near["v"] ** 2, np.full(len(own), reach**2)) + 1
    pairs = np.append(near["i"], own), np.append(near["j"], len(now) + own)
    return np.count_nonzero(
        min_weight_full_bipartite_matching(csr_array((costs, pairs)))[1] < len(now)
    )


def test_belt(versus):
    scene = simulate("belt", **WORKLOADS["belt"].scene | {"frames": 60})
    frames, empty = list(scene.frames()), scene.pictures["background"]
    shift = np.array([0, 1500 / 12])

    def contours_and_scipy():
        """Given the true threshold and belt speed."""
        links, before = 0, None
        for frame in frames:
            _, mask = cv2.threshold(cv2.subtract(empty, frame), 60, 255, cv2.THRESH_BINARY)
            contours, _ = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
            moments = [each for each in map(cv2.moments, contours) if each["m00"] > 20]
            now = np.array(
                [(each["m10"] / each["m00"], each["m01"] / each["m00"]) for each in moments]
            )
            if before is not None:
                links += sparse_links(before + shift, now, 10)
            before = now
        return links

    def ours():
        return gt.track(frames, "belt", backend="cpu", background=empty)

    work = "belt, 2320×1500, 1,000 grains at random, against OpenCV, a KD-tree and sparse matching"
    tracks, links = versus(work, ours, contours_and_scipy, "10×", (60, 60))
    assert len(tracks) - tracks["particle"].nunique() > 0.98 * links


def test_link(versus):
    table = walkers(10_000, 40, spacing=20, step=1)
    ours, theirs = versus(
        "link, 10,000 diffusing points, against trackpy",
        lambda: gt.link(table, backend="cpu", max_step=4.5, max_gap=0),
        lambda: trackpy.link(table, 4.5, link_strategy="numba"),
        "60×",
        (40, 40),
        rounds=3,
    )
    note(f"  right links: {right_links(ours):.3%} against {right_links(theirs):.3%}")
    assert right_links(ours) > right_links(theirs) - 2e-4


def test_link_scales():
    costs = {}
    for count, frames in (1000, 400), (10_000, 40), (100_000, 12), (1_000_000, 8):
        table, seconds = walkers(count, frames, spacing=20, step=1), []
        for _ in range(2):
            started = time.perf_counter()
            tracks = gt.link(table, backend="cpu", max_step=4.5, max_gap=0)
            seconds.append(time.perf_counter() - started)
        assert right_links(tracks) > 0.99
        costs[count] = 1e6 * min(seconds) / len(table)
    listed = ", ".join(f"{cost:.2f} µs at {count:,}" for count, cost in costs.items())
    note(f"link, a point: {listed}; {max(costs.values()) / min(costs.values()):.2f}× (target 2×)")


def test_colloids(versus, data):
    frames = np.array([frame.pixels[..., 1] for frame in open_recording(data / "colloids").frames])
    ours, theirs = versus(
        "colloids in memory to tracks, against trackpy on two processes",
        lambda: gt.track(frames, backend="cpu", diameter=11, dark=True, max_step=5),
        lambda: trackpy.link(
            trackpy.batch(frames, 11, minmass=20, invert=True, processes=2), 5, memory=3
        ),
        "20×",
        (100, 100),
        rounds=2,
    )
    assert len(ours) > len(theirs)
