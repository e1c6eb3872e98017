"""How functions are compiled.

Four shortcuts reach into Numba: private options, a quicker way into its cache, one compilation for
all constant arguments, and callees that are optimised once. None changes a result, and each is left
out where this Numba lacks it.
"""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

import numba
import numba.extending

from .cache import check_cache

Function = TypeVar("Function", bound=Callable[..., Any])
_USUAL = {"error_model": "numpy"}


def _known(options: dict[str, Any]) -> dict[str, Any]:
    try:
        offered = import_module("numba.core.cpu").CPUTargetOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in options.items() if hasattr(offered, name)}


def _load_quickly(dispatcher: Any) -> None:
    """Load machine code without first importing the whole compiler, which takes half a second."""
    cache, plain = dispatcher._cache, dispatcher._cache.load_overload

    def load_overload(*arguments: Any, **named: Any) -> Any:
        try:
            signature, context = arguments
            import_module("numba.core.runtime").rtsys.initialize(context)
            return cache._load_overload(signature, context, **named)
        except Exception:  # whatever it was, Numba's own way knows how to deal with it
            return plain(*arguments, **named)

    cache.load_overload = load_overload


def _ignore_constants(dispatcher: Any) -> None:
    """Numba would compile a function anew for each constant that another one passes to it."""
    plain, unliteral = dispatcher.get_call_template, numba.types.unliteral

    def get_call_template(*arguments: Any, **named: Any) -> Any:
        if arguments and isinstance(arguments[0], tuple):
            arguments = tuple(map(unliteral, arguments[0])), *arguments[1:]
        return plain(*arguments, **named)

    dispatcher.get_call_template = get_call_template


def _optimising_once() -> dict[str, Any]:
    """Numba would optimise a function again inside each caller, and each caller's caller."""
    try:
        library: Any = import_module("numba.core.codegen").JITCodeLibrary
        pipeline: Any = import_module("numba.core.compiler").Compiler
        optimise, code_of = library._optimize_final_module, library._get_module_for_linking
    except (ImportError, AttributeError):
        return {}

    class Library(library):
        def __init__(self, *arguments: Any) -> None:
            super().__init__(*arguments)
            self._finished: dict[Any, None] = {}

        def add_linking_library(self, callee: Any) -> None:
            # One that Python can call is a whole step, and gains nothing from being inlined.
            if any(each.name.startswith("_ZN7cpython") for each in code_of(callee).functions):
                self._finished[callee] = None
            else:
                super().add_linking_library(callee)

        def _optimize_final_module(self) -> None:
            optimise(self)
            for callee in self._finished:
                self._final_module.link_in(code_of(callee), preserve=True)

    class Pipeline(pipeline):
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            with suppress(AttributeError, TypeError):
                ours = Library(self.state.targetctx.codegen(), function.__qualname__)
                ours.enable_object_caching()
                self.state.library = ours
            return super().compile_extra(function)

    return {"pipeline_class": Pipeline}


def _options(nogil: bool, **private: Any) -> dict[str, Any]:
    known = _known({"no_cfunc_wrapper": True, **private})
    return _USUAL | {"nogil": nogil} | known | _optimising_once()


def _compiler(
    cached: bool = True, nogil: bool = True, **private: Any
) -> Callable[[Callable[..., Any]], Any]:
    options = _options(nogil, **private)

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            dispatcher = numba.njit(cache=cached, **options)(function)
        except RuntimeError:  # with nowhere to write a cache, every run compiles
            dispatcher = numba.njit(**options)(function)
        for change in _ignore_constants, *((check_cache, _load_quickly) if cached else ()):
            with suppress(AttributeError, ImportError):
                change(dispatcher)
        return dispatcher

    return compiled


jit = _compiler()
# For microseconds of work between two long calls: to let go of the GIL would cost more than that.
jit_with_gil = _compiler(nogil=False)
# These two cannot allocate, and in return pay for no reference counting.
jit_no_alloc = _compiler(_nrt=False)
# Only compiled code calls these, and their machine code is cached with its own.
inline = _compiler(cached=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def compiled_as(body: Callable[..., Any]) -> Callable[[Function], Function]:
    """Python calls the decorated function itself, and compiled code calls `body` in its place."""

    def register(function: Function) -> Function:
        options = _options(True, no_cpython_wrapper=True)
        numba.extending.overload(function, options, strict=False)(lambda *_: body)
        return function

    return register


def python_or_compiled(function: Function) -> Function:
    """It runs as Python where Python calls it, and is compiled into a compiled caller."""
    return compiled_as(function)(function)
