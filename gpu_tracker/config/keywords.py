"""The keywords of the public functions, which each of them names in full for an editor to show."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from .loading import KEYWORDS, unknown_option

Pathname: TypeAlias = str | os.PathLike[str]
Picture: TypeAlias = Pathname | np.ndarray
DetectorChoice: TypeAlias = str | Callable[[Any], Any]

_OF_TRACK = *KEYWORDS, "detector", "depth", "cue", "workers", "scheduler", "client", "resume"


def keywords_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A function's `locals()` as it begins, with its `**options` among the rest."""
    named = dict(arguments)
    named.pop("self", None), named.pop("__class__", None)
    options = named.pop("options")
    if "examples" in options:
        raise InputError(
            "only track and detect take examples. Give what they learned, their result's "
            '`attrs["settings"]`, as `settings`.'
        )
    for name in options:
        if name not in _OF_TRACK:
            raise unknown_option(name, named)
    return named | options
