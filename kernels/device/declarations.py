"""A module of `gpu_tracker.specs` as a C++ header, so that nothing is declared twice.

Numbers become `constexpr`. Record dtypes and NamedTuples become structs with the same layout.
"""

from importlib import import_module
from typing import Any

import numpy as np

from gpu_tracker.specs.records import dtype_of

C_TYPES = {
    "u8": np.uint8, "u16": np.uint16, "u32": np.uint32, "u64": np.uint64,
    "int": np.int32, "i64": np.int64, "float": np.float32, "double": np.float64, "bool": np.bool_,
}  # fmt: skip
C_NAMES = {np.dtype(dtype): name for name, dtype in C_TYPES.items()}


def header_of(topic: str) -> str:
    declared = vars(import_module(f"gpu_tracker.specs.{topic}"))
    return "\n".join(filter(None, (_declaration(*each) for each in declared.items())))


def _declaration(name: str, value: Any) -> str | None:
    if name.isupper() and isinstance(value, int):
        return f"constexpr {'int' if abs(value) < 2**31 else 'i64'} {name} = {value};"
    if name.isupper() and isinstance(value, float):
        return f"constexpr double {name} = {value!r};"
    if isinstance(value, np.dtype):
        return _struct(name.title().replace("_", ""), value)
    if isinstance(value, type) and issubclass(value, tuple):
        return _struct(name, dtype_of(value))
    return None


def _struct(name: str, record: np.dtype) -> str:
    members = []
    for field in record.names or ():
        lengths = "".join(f"[{length}]" for length in record[field].shape)
        members.append(f"{C_NAMES[record[field].base]} {field}{lengths};")
    check = f"static_assert(sizeof({name}) == {record.itemsize});"
    return f"struct {name} {{ {' '.join(members)} }}; {check}"
