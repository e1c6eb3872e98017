"""Host code is compiled and spread over threads as the CPU back end is, whichever runs the rest."""

from importlib import import_module

_runtime, _frames, simd, vector_math = (
    import_module(f"gpu_tracker.cpu_fallback.{name}")
    for name in ("runtime", "frames", "simd", "vector_math")
)
jit, brief, lean, inline = _runtime.jit, _runtime.brief, _runtime.lean, _runtime.inline
each_frame = _frames.each_frame
