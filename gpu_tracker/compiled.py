"""Sequential host code is compiled as the CPU back end is, whichever back end runs the rest."""

from importlib import import_module

_runtime = import_module("gpu_tracker.cpu_fallback.runtime")
jit, lean, inline = _runtime.jit, _runtime.lean, _runtime.inline
