"""The CPU back end on a Numba whose internals have changed, or whose cache is damaged."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gpu_tracker

pytestmark = pytest.mark.slow

# Each leaves Numba itself working, as a later release would.
CHANGES = {
    "nothing": "",
    "the cache's loader is renamed": """
from numba.core.caching import Cache
Cache.load = Cache._load_overload
del Cache._load_overload
def load_overload(self, signature, context):
    context.refresh()
    return self.load(signature, context)
Cache.load_overload = load_overload
""",
    "the runtime and the options have moved": """
import numba.core.cpu, numba.core.runtime
numba.njit(lambda: numpy.zeros(1))()
del numba.core.cpu.CPUTargetOptions, numba.core.runtime.rtsys
""",
    "a private option is gone, and calls are typed another way": """
from numba.core import cpu, types
from numba.core.dispatcher import _DispatcherBase as Base
numba.njit(lambda: 0)()
del cpu._options_mixin._nrt, cpu._options_mixin.no_cfunc_wrapper
Base.template_for = Base.get_call_template
del Base.get_call_template
def get_call_type(self, context, args, kws):
    template, pysig, args, kws = self.dispatcher.template_for(args, kws)
    return template(context).apply(args, kws).replace(pysig=pysig)
types.Dispatcher.get_call_type = get_call_type
""",
    "a library is optimised by another method": """
import inspect, textwrap
from numba.core import codegen
Library = codegen.CPUCodeLibrary
Library.optimise = Library._optimize_final_module
del Library._optimize_final_module
source = textwrap.dedent(inspect.getsource(Library.finalize))
exec(source.replace("_optimize_final_module", "optimise"), vars(codegen))
Library.finalize = codegen.finalize
""",
}
WORK = """
from gpu_tracker.compiled import robust
from gpu_tracker.support import ordering
values = numpy.random.default_rng(0).random(101)
assert robust.middle(values) == numpy.median(values)
ids = numpy.argsort(values)
order = ordering.table_order(0 * ids, 0 * ids, ids, ids >= 0, 0, 1)
assert (order == numpy.argsort(ids)).all()
print(sum(robust.middle.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("change", CHANGES)
def test_it_compiles_and_then_loads_from_the_cache(tmp_path, change):
    command = [sys.executable, "-c", f"import numba, numpy\n{CHANGES[change]}\n{WORK}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    hits = [int(subprocess.check_output(command, env=environment)) for _ in range(2)]
    assert hits == [0, 1]


def cache_hits(folder, most_bytes=resource.RLIM_INFINITY):
    work = (
        "import numpy; from gpu_tracker.support.ordering import highest\n"
        "assert [highest(numpy.arange(5, dtype=kind)) for kind in ('i4', 'i8')] == [4, 4]\n"
        "print(sum(highest.stats.cache_hits.values()))"
    )
    return int(
        subprocess.check_output(
            [sys.executable, "-B", "-c", work],
            env=os.environ | {"NUMBA_CACHE_DIR": str(folder)},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes,) * 2),
        )
    )


def zeroed_code(data, _):
    start = data.index(b"\x7fELF") + 64 if b"\x7fELF" in data else len(data) // 2
    return data[:start] + bytes(256) + data[start + 256 :]


DAMAGES = {
    "a cut index": ("*.nbi", lambda data, _: data[: len(data) // 2]),
    "empty files": ("*.nb?", lambda *_: b""),
    "zeros in the code": ("*.nbc", zeroed_code),
    "another signature's code": ("*.nbc", lambda _, other: other),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_costs_one_compilation(tmp_path, damage):
    pattern, damaged = DAMAGES[damage]
    cache_hits(tmp_path)
    files = list(tmp_path.rglob(pattern))
    contents = [path.read_bytes() for path in files]
    for path, own, other in zip(files, contents, reversed(contents), strict=True):
        path.write_bytes(damaged(own, other))
    assert [cache_hits(tmp_path) for _ in range(2)] == [0, 2]


def test_a_cache_with_no_room_costs_a_compilation(tmp_path):
    assert [cache_hits(tmp_path, 2000), cache_hits(tmp_path), cache_hits(tmp_path)] == [0, 0, 2]


def test_a_changed_constant_is_compiled_in(tmp_path):
    """Numba itself watches only the file of the function."""
    own = Path(gpu_tracker.__file__).parent
    shutil.copytree(own, tmp_path / own.name, ignore=shutil.ignore_patterns("__pycache__"))
    work = (
        "import numpy as np\n"
        "from gpu_tracker.compiled.noise import local_noise\n"
        "print(local_noise(np.ones((2, 4, 4), np.float32), False, np.inf)[1])"
    )
    command, spec = [sys.executable, "-B", "-c", work], tmp_path / "gpu_tracker/specs/image.py"
    before = float(subprocess.check_output(command, cwd=tmp_path))
    spec.write_text(spec.read_text("utf-8") + "PER_ROUGHNESS *= 2\n", "utf-8")
    assert float(subprocess.check_output(command, cwd=tmp_path)) == pytest.approx(2 * before)


def test_a_changed_helper_of_the_same_folder_is_compiled_in(tmp_path):
    (folder := tmp_path / "project/stage").mkdir(parents=True)
    header = "from gpu_tracker.compiled import jit\n"
    (folder / "step.py").write_text(
        f"{header}from .term import term\n@jit\ndef step():\n    return term()\n"
    )
    command = [sys.executable, "-B", "-c", "from project.stage.step import step; print(step())"]
    for value in 1, 22:
        (folder / "term.py").write_text(f"{header}@jit\ndef term():\n    return {value}\n")
        assert int(subprocess.check_output(command, cwd=tmp_path)) == value
    assert list(folder.rglob("step*.nbc"))
