"""Parameters and results as NumPy records, which Numba reads by name and CUDA as structs."""

from functools import cache
from typing import Any, get_type_hints

import numpy as np

_FIELD_TYPES = {float: np.float64, int: np.int64, bool: np.bool_}


def record_of(*fields: tuple[Any, ...]) -> np.dtype:
    """Each field is a name, a type, and perhaps a shape. They are laid out as C would."""
    return np.dtype(list(fields), align=True)


@cache
def dtype_of(parameters: type) -> np.dtype:
    """The record with the fields of a NamedTuple."""
    types = get_type_hints(parameters)
    return record_of(*((name, _FIELD_TYPES[kind]) for name, kind in types.items()))


def packed(parameters: tuple[Any, ...]) -> np.ndarray:
    """A NamedTuple as an array of one record, which compiled code takes quickly."""
    return np.array([tuple(parameters)], dtype_of(type(parameters)))
