"""The CPU back end on a Numba whose internals are not those that it knows."""

import os
import subprocess
import sys

import pytest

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
from gpu_tracker.support import ordering, robust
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
