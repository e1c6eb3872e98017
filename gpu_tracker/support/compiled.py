"""Host code is compiled and spread over threads as the CPU back end is, whichever runs the rest."""

from importlib import import_module
from typing import Any

from numba.core import event

from ..errors import log


def _part(name: str) -> Any:
    return import_module(f"gpu_tracker.cpu_fallback.{name}")


_runtime, _frames, _memory = map(_part, ("runtime", "frames", "memory"))
gate, grid, kalman, robust, simd = map(_part, ("gate", "grid", "kalman", "robust", "simd"))
noise, vector_math = _part("noise"), _part("vector_math")
jit, inline = _runtime.jit, _runtime.inline
jit_with_gil, jit_no_alloc = _runtime.jit_with_gil, _runtime.jit_no_alloc
each_frame, on_host, on_device = _frames.each_frame, _memory.on_host, _memory.on_device


class _CompileNotice(event.Listener):
    """Numba compiles only what is not in its cache, so this explains a slow first run."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("gpu_tracker"):
            self.said = True
            log.info("Compiling for this machine. Later runs start from the cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
