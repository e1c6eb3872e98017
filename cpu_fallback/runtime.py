"""How the CPU back end compiles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_USUAL = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _QuickCache(FunctionCache):
    """Loads machine code without first importing the whole compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # whatever it was, Numba's own way knows how to deal with it
            return super().load_overload(signature, context)


def _compiler(cached: bool = True, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(**_USUAL | options)(function)
        # Numba would compile a function anew for each constant that another one passes to it.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template(
            tuple(map(numba.types.unliteral, args)), named
        )
        if cached:
            with suppress(RuntimeError):  # with nowhere to write a cache, every run compiles
                dispatcher._cache = _QuickCache(function)
        return dispatcher

    return compiled


jit = _compiler()
# For microseconds of work between two long calls: to let go of the GIL would cost more than that.
jit_with_gil = _compiler(nogil=False)
# These two cannot allocate, and in return pay for no reference counting.
jit_no_alloc = _compiler(_nrt=False)
# Only compiled code calls these, and their machine code is cached with its own.
inline = _compiler(cached=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)
