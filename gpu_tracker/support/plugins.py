"""A user's own function, by its name."""

import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

from ..errors import InputError


def function_named(name: str, option: str) -> Callable[[Any], Any]:
    """`module:function`, where the module may lie in the working folder."""
    module, _, function = name.rpartition(":")
    if not (module and function):
        raise InputError(f"{option} takes module:function, and not {name!r}")
    folder, module = os.path.split(module.removesuffix(".py"))
    if (folder := os.path.abspath(folder)) not in sys.path:
        sys.path.insert(0, folder)
    try:
        found = getattr(importlib.import_module(module), function)
    except Exception as error:  # whatever the user's module raises
        raise InputError(f"cannot load {name}: {error!r}") from None
    if not callable(found):
        raise InputError(f"{name} is not a function")
    return found
