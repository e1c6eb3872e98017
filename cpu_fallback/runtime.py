"""How the CPU back end compiles."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class _QuickCache(FunctionCache):
    """Loads machine code without first importing the whole compiler, which takes half a second."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # whatever it was, Numba's own way knows how to deal with it
            return super().load_overload(signature, context)


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compiled(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(error_model="numpy", **{"nogil": True} | options)(function)
        with suppress(RuntimeError):  # with nowhere to write a cache, every run compiles
            dispatcher._cache = _QuickCache(function)
        return dispatcher

    return compiled


jit = _compiler()
# For microseconds of work between two long calls: to let go of the GIL would cost more than that.
brief = _compiler(nogil=False)
# These two cannot allocate, and in return pay for no reference counting.
lean = _compiler(_nrt=False)
inline = _compiler(_nrt=False, forceinline=True)
