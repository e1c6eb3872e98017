"""What no comparison with the CPU on a small problem shows. Each needs the stand-in."""

import ast
import threading
from functools import reduce
from importlib import import_module
from unittest.mock import patch

import numpy as np

from gpu_tracker.specs.blobs import BlobPlan
from tests.cuda_host import kernel_files, launcher, strict_cupy

CHECKS = {}


def _check(function):
    CHECKS[function.__name__] = function
    return function


def _part(name):
    return import_module(f"gpu_tracker.kernels.{name}")


@_check
def a_change_of_stream(cuda):
    mean = cuda.SlidingMean(3, (4, 5), np.uint8)
    for level in 10, 20, 60:
        with strict_cupy.Stream(False):
            result = mean.push(cuda.upload(np.full((4, 5), level, np.uint8)))
    np.testing.assert_array_equal(cuda.download(result), 30)


@_check
def a_stream_of_its_own(cuda):
    """It passes the work that is queued, and its own is complete at its end."""
    for _ in range(8):  # a stream of the stand-in may also be eager
        done = []
        strict_cupy.cuda.get_current_stream().put(lambda done=done: done.append("earlier"))
        with patch.dict(vars(_part("device.memory")._own), streams={}), cuda.own_stream():
            assert strict_cupy.cuda.get_current_stream().is_non_blocking
            array = cuda.zeros(4, np.uint8)
        assert not done
        assert not array._memory.any()


@_check
def a_scan_at_the_kilns_size(cuda):
    """Its 98,304 words take three levels of blocks."""
    counts = np.random.default_rng(0).integers(33, size=1536 * 2048 // 32, dtype=np.int32)
    starts = _part("device.scan").starts_of(cuda.upload(counts))
    np.testing.assert_array_equal(cuda.download(starts), np.append(0, counts.cumsum()))


@_check
def rings_past_32_bits(cuda):
    """The last slot of one with over 2³¹ samples. Its other pages are never touched."""
    size, window = 1 << 12, (1 << 19) + 9
    for dtype in np.uint8, np.uint16:
        median = cuda.SlidingMedian(3, (size,), dtype)
        ring = np.zeros((window, size), dtype)
        cuda.synchronise()
        median._ring = median._ring._view(ring)
        images = [cuda.upload(np.full(size, 2, dtype)) for _ in range(2)]
        median._kernel(
            32, images[0], median._ring, *median._state, window - 1, 1, 0, images[1], None
        )
        cuda.synchronise()
        np.testing.assert_array_equal(ring[-1, :32], 2)


def _blob_searches(cuda):
    random, plan = np.random.default_rng(0), BlobPlan(np.nan, True, 2, 0, 0.5, 0.5, 0.85, 1, 0, 0)
    y, x = np.indices((30, 70))
    pairs = 40 * (np.hypot(np.abs(x % 35 - 17) - 6, y - 15) < 7) * np.sign(x - 34.5)
    frames = random.normal(100 + pairs, 3, (5, 30, 70)).astype(np.uint8)
    background = cuda.upload(np.full((30, 70), 100, np.uint8))

    def results(change):
        search = cuda.BlobSearch(plan, np.arange(0, 2100, 7), None)
        change(search)
        asked = zip(map(cuda.upload, frames), (1, 1, -1, 1, -1), (0, 0, 3, 2, 0), strict=True)
        return [search(frame, background, None, sign, young)() for frame, sign, young in asked]

    return results


@_check
def a_replay_against_none(cuda):
    results = _blob_searches(cuda)
    plain = results(lambda search: setattr(search, "repeatable", False))
    np.testing.assert_equal(results(lambda search: None), plain)


@_check
def capacities_of_one(cuda):
    results = _blob_searches(cuda)

    def shrink(search):
        search.capacity, search._expected, search._has_room = (
            dict.fromkeys(search.capacity, 1),
            1,
            True,
        )

    smallest = results(shrink)
    np.testing.assert_equal(smallest, results(lambda search: None))


@_check
def two_threads_that_download(cuda):
    """The second does all of its own while the first is between its wait and its copy."""
    memory, (one, other) = _part("device.memory"), (cuda.upload(np.full(9, at)) for at in (1, 2))
    cuda.download(one)
    second, wait_for = threading.Thread(target=cuda.download, args=[other]), memory.wait_for

    def interrupted(stream):
        wait_for(stream)
        if second.ident is None:
            second.start(), second.join()

    with patch.object(memory, "wait_for", interrupted):
        np.testing.assert_array_equal(cuda.download(one), 1)


@_check
def copies_beside_the_kernels(cuda):
    """A stream that blocks would take turns with the default one."""
    strict_cupy.copies.clear()
    list(cuda.each_upload([((np.zeros((4, 4), np.uint8),), 0)]))
    assert [stream.is_non_blocking for _, _, stream in strict_cupy.copies] == [True]


@_check
def names_that_cupy_has(_):
    """All that the launchers ask of it, and all that the stand-in offers."""
    cupy = import_module("cupy")
    for file in kernel_files("*.py"):
        for node in ast.walk(ast.parse(launcher().text_of(file))):
            path = ast.unparse(node).split(".") if isinstance(node, ast.Attribute) else [""]
            if path[0] == "cupy" and all(map(str.isidentifier, path)):
                reduce(getattr, path[1:], cupy)
    sparse = import_module("cupyx.scipy.sparse")
    for ours, theirs in [
        (strict_cupy.cuda, cupy.cuda),
        (strict_cupy.cuda.runtime, cupy.cuda.runtime),
        (strict_cupy.ndarray, cupy.ndarray),
        (strict_cupy.Event, cupy.cuda.Event),
        (strict_cupy.Stream, cupy.cuda.Stream),
        (strict_cupy.RawModule, cupy.RawModule),
        (strict_cupy.csr_matrix, sparse.csr_matrix),
        (strict_cupy.get_default_memory_pool(), cupy.cuda.MemoryPool),
    ]:
        names = {name for name in vars(ours) if name[0] != "_"} - {"put", "carry_out", "watching"}
        assert names <= set(dir(theirs)), names - set(dir(theirs))
