"""The two back ends against their one declaration."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import gpu_tracker
from gpu_tracker.backend import pick_backend
from gpu_tracker.specs import Backend
from tests.cuda_host import KERNELS, kernel_files

CPU, SPECS = KERNELS.with_name("cpu_fallback"), Path(gpu_tracker.__file__).with_name("specs")
OPERATIONS = [name for name in dir(Backend) if name[0] != "_"]
# Files with no twin of the same path, and why.
ALONE = {
    "cpu_fallback": {
        "background/networks": "sorting networks for vectors, where a GPU has a thread a pixel",
        "blobs/contrast": "a GPU sums all blobs in one pass over strips, in blobs/search",
        "blobs/shadows": "a GPU makes these cuts inside the one block of blobs/clumps",
        "image/levels": "a GPU ranks its samples by the block, in device/robust",
    },
    "kernels": {
        "device/common": "types and reductions for every CUDA file",
        "device/declarations": "only CUDA needs the specs in another language",
        "device/launcher": "Numba calls its own functions",
        "device/report": "a frame's counts, which a CPU simply returns",
        "device/resident": "lists of a fixed size, where a CPU allocates as it goes",
        "device/scan": "a running sum, which is a loop on a CPU",
        "linking/motion": "the part of compiled/kalman that the gate shares",
        "linking/particle_filter_small": "the same kernel with its samples in shared memory",
    },
}


def paths_in(folder):
    files = (path for path in folder.rglob("*") if path.suffix in (".py", ".cu", ".cuh"))
    return {path.relative_to(folder).with_suffix("").as_posix() for path in files}


def test_the_back_ends_have_the_same_files():
    """The CPU's half of a pair may lie in `compiled`, where the host's own loops can use it too."""
    cpu, cuda, shared = paths_in(CPU), paths_in(KERNELS), paths_in(SPECS.with_name("compiled"))
    assert cpu - cuda == set(ALONE["cpu_fallback"])
    assert {path for path in cuda - cpu if Path(path).name not in shared} == set(ALONE["kernels"])


def test_the_back_ends_offer_the_declared_operations_and_no_others(cuda):
    assert set(pick_backend("cpu").__all__) == set(cuda.__all__) == {*OPERATIONS, "NAME"}


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_has_one_path_and_one_signature(cuda, name):
    ours, theirs = getattr(pick_backend("cpu"), name), getattr(cuda, name)
    if name != "now":  # on a CPU it is the standard library's clock
        assert ours.__module__.split(".")[2:] == theirs.__module__.split(".")[2:]
    declared = list(inspect.signature(getattr(Backend, name)).parameters)[1:]
    for each in (ours, theirs) if declared else ():
        assert list(inspect.signature(getattr(each, "py_func", each)).parameters) == declared


def constants_in(path):
    assigned = (node for node in ast.parse(path.read_text("utf-8")).body)
    targets = (node.targets[0] for node in assigned if isinstance(node, ast.Assign))
    names = (each for target in targets for each in ast.walk(target))
    return {each.id.lstrip("_") for each in names if isinstance(each, ast.Name)}


@pytest.mark.parametrize("topic", sorted({Path(file).parts[0] for file in kernel_files()}))
def test_no_cuda_constant_is_typed_again_in_python(topic):
    text = "".join(path.read_text("utf-8") for path in (KERNELS / topic).glob("*.cu*"))
    declarations = " ".join(re.findall(r"(?m)^(?:constexpr|enum) [^;]*", text))
    in_cuda = set(re.findall(r"(?:\w |, |\{\s+)([A-Z_]{2,})(?= =|,|\s+\})", declarations))
    for path in *(KERNELS / topic).glob("*.py"), *(CPU / topic).glob("*.py"):
        assert not in_cuda & constants_in(path), path
