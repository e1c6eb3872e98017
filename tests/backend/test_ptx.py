"""Every kernel on NVRTC's own PTX, and the interpreter on kernels with known faults."""

import re
import shutil
from importlib.util import find_spec

import numpy as np
import pytest

from gpu_tracker.backend import cuda_absence
from gpu_tracker.doctor import selfcheck
from tests.cuda_host import kernel_files, launcher, strict_cupy
from tests.fixtures.real_data import needs

pytestmark = pytest.mark.slow

# Accesses in no fixed order that do no harm, by the kernel that makes them.
HARMLESS = {
    "drop_single_pixels": "a bit that is cleared is no neighbour of any other",
    "elect_leaders": "a plain read spares most threads the atomic that decides",
    "number_blobs": "a parent is set to its root while others climb past it",
    "split_clumps": "a label only ever moves towards its root",
    "trim_rows": "one warp reads and rewrites a parent, with a ballot between",
}


@pytest.fixture
def model(cuda):
    if cuda_absence() is None:
        pytest.skip("the kernels run on this machine's GPU instead")
    needs(find_spec("cupy"), "CuPy is needed for its NVRTC bindings")
    from tests import ptx_model

    return ptx_model


def test_every_kernel_agrees_with_the_cpu_and_has_no_unknown_race(model):
    with model.on_ptx(find_races=True) as (backend, trace):
        for name in selfcheck.CASES:
            selfcheck.compare(name, backend)
    sources = "".join(map(launcher().source_of, kernel_files()))
    assert {each.program.name for each in trace.launches} == set(
        re.findall(r"KERNEL (\w+)\(", sources)
    )
    assert {kernel for kernel, *_ in trace.races} == set(HARMLESS), sorted(trace.races)


def run(model, body, *arrays, blocks=1, threads=32):
    """A kernel over `float* data` and `int* numbers`. Gives them afterwards, and the trace."""
    code = (
        f'#line 1 "toy.cu"\nextern "C" __global__ void toy(float* data, int* numbers) {{ {body} }}'
    )
    with model.on_ptx(find_races=True) as (backend, trace):
        data, numbers = map(backend.upload, arrays or (np.zeros(64, "f4"), np.zeros(64, "i4")))
        toy = strict_cupy.RawModule(code=code, options=launcher().OPTIONS).get_function("toy")
        toy((blocks,), (threads,), (data, numbers))
        return backend.download(data), backend.download(numbers), trace


def test_arithmetic_equals_numpy(model):
    data = np.random.default_rng(0).normal(0, 50, 32).astype("f4")
    data[:3], numbers = (np.nan, 1e30, -1e30), np.arange(-16, 16, dtype="i4")
    body = """int own = threadIdx.x, before = numbers[own];
        numbers[own] = (int)data[own] / 7 + __popc(before) + (data[own] != data[own]);
        data[own] = __shfl_xor_sync(~0u, (float)sqrt(fabs((double)data[own])) / 3, 1);"""
    roots, counts, _ = run(model, body, data, numbers)
    whole = np.trunc(np.nan_to_num(data.astype(float)).clip(-(2**31), 2**31 - 1))
    bits = np.bitwise_count(numbers.view("u4"))
    np.testing.assert_array_equal(counts, np.trunc(whole / 7) + bits + np.isnan(data))
    expected = np.sqrt(np.abs(data.astype(float))).astype("f4") / np.float32(3)
    np.testing.assert_array_equal(roots, expected[np.arange(32) ^ 1])


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("data[threadIdx.x + 1000000] = 1;", "outside its arrays"),
        ("__shared__ int own[8]; own[threadIdx.x] = 1; *data = own[*numbers];", "outside"),
        ("*(double*)(data + 1 + 2 * *numbers) = 1;", "misaligned"),
        ("if (threadIdx.x) data[threadIdx.x] = __shfl_sync(~0u, *data, 1);", "missing lane"),
    ],
)
def test_a_fault_is_named_with_its_line(model, body, fault):
    with pytest.raises(AssertionError, match=f"toy, toy.cu:1: .*{fault}"):
        run(model, body)


@pytest.mark.parametrize(
    ("body", "racing"),
    [
        ("*numbers += 1;", True),
        ("atomicAdd(numbers, 1);", False),
        ("numbers[threadIdx.x] = 1; data[threadIdx.x] = numbers[63 - threadIdx.x];", True),
        (
            "numbers[threadIdx.x] = 1; __syncthreads(); data[threadIdx.x] = numbers[1];",
            False,
        ),
    ],
)
def test_races_are_found(model, body, racing):
    assert bool(run(model, body, threads=64)[2].races) == racing


@pytest.mark.parametrize(("stride", "sectors"), [(1, 4), (2, 8), (8, 32)])
def test_a_warps_store_touches_so_many_sectors(model, stride, sectors):
    body = f"data += (32 - (size_t)data % 32) / 4; data[{stride} * threadIdx.x] = 1;"
    (launch,) = run(model, body, np.zeros(300, "f4"), np.zeros(1, "i4"), blocks=3)[2].launches
    counts = [launch.counts[name] for name in ("requests", "sectors", "useful")]
    assert counts == [3, 3 * sectors, 3 * 128]


def test_an_estimate_follows_its_bound(model):
    from tests.ptx_model.cards import CARDS, microseconds

    body = "double sum = 1; for (int at = 0; at < *numbers; ++at) sum *= *data; data[1] = sum;"
    few, many = (
        run(model, body, np.ones(2, "f4"), np.full(1, 500, "i4"), blocks=blocks)[2].launches[0]
        for blocks in (1, 800)
    )
    assert microseconds(few, CARDS["T4"])[1] == "one block"
    # 800 warps of 500 products, at 16 cycles each on 40 multiprocessors, and the launch.
    expected = 3 + 800 * 500 * 16 / 40 / 1350
    assert microseconds(many, CARDS["T4"]) == (pytest.approx(expected, rel=0.01), "fp64")


def test_a_workloads_table_names_kernels_and_lines(model):
    from tests.ptx_model.estimate import workload

    table = workload("belt", width=200, height=160, particles=20)
    assert re.search(r"^threshold_rows \| 1 \|.* \| \S+\.cuh?:\d+ \d+%$", table, re.MULTILINE)
    assert re.search(r"^T4: \d+ µs a frame in \d+ launches", table, re.MULTILINE)


def test_resources_come_from_the_machine_code(model):
    if not (shutil.which("nvcc") and shutil.which("nvdisasm")):
        pytest.skip("nvcc and nvdisasm are not on the PATH")
    from tests.ptx_model.resources import resources_of

    figures = resources_of(next(each for each in kernel_files() if "mean" in each), [75])
    assert 0 < figures["push_mean"]["registers"] <= 128
    assert figures["push_mean"]["FP64"] > 0 == figures["midway"]["spilled"]


# In cycles, on these sizes: a quarter over what the slowest block takes.
BUDGETS = {
    "belt": ({"width": 400, "height": 300, "particles": 60}, 220_000),
    "bedload": ({"width": 640, "height": 160}, 105_000),
    "kiln": ({"width": 384, "height": 288, "particles": 40, "depth_points": 8000}, 155_000),
}


@pytest.mark.parametrize("name", BUDGETS)
def test_no_block_of_a_preset_is_over_its_budget(model, name):
    from tests.ptx_model.estimate import launches_of

    size, budget = BUDGETS[name]
    slowest = max(launches_of(name, **size)[0], key=lambda launch: launch.counts["longest"])
    assert budget / 2 < slowest.counts["longest"] < budget, slowest.program.name
