"""What a run carries from frame to frame, as plain values that a checkpoint can hold."""

from collections import deque
from typing import Any, ClassVar, TypeAlias

import numpy as np

State: TypeAlias = dict[str, Any]
"""Numbers, text, None, arrays and DataFrames, in lists and in dictionaries with text for keys."""


class Stored:
    """Holds results, which every later release must read. CONTRIBUTING.md has their keys."""

    STORED: ClassVar[dict[str, str]] = {}
    """For each key, its attribute."""

    def stored(self) -> State:
        values = {key: getattr(self, name) for key, name in self.STORED.items()}
        return {
            key: value.stored() if isinstance(value, Stored) else _plain(value)
            for key, value in values.items()
        }

    def reopen(self, stored: State) -> None:
        for key, name in self.STORED.items():
            if isinstance(fresh := getattr(self, name), Stored):
                fresh.reopen(stored[key])
            else:
                setattr(self, name, _restored(fresh, stored[key]))


class Resumable:
    """Built anew from the settings, and then told what it had learned."""

    VERSION: ClassVar[int] = 1
    """Of a stage's state. Raise it when `KEPT` changes, also in one of the stage's parts."""
    KEPT: ClassVar[tuple[str, ...]] = ()
    """Attributes."""

    def state(self) -> State:
        return {name.lstrip("_"): _plain(getattr(self, name)) for name in self.KEPT}

    def restore(self, state: State) -> None:
        for name in self.KEPT:
            setattr(self, name, _restored(getattr(self, name), state[name.lstrip("_")]))


def _plain(value: Any) -> Any:
    if isinstance(value, Resumable):
        return value.state()
    if hasattr(value, "_asdict"):
        return value._asdict()
    return list(map(_plain, value)) if isinstance(value, list | tuple | deque) else value


def _restored(fresh: Any, saved: Any) -> Any:
    """The saved value in the form that the fresh object has."""
    if isinstance(fresh, Resumable):
        fresh.restore(saved)
        return fresh
    if hasattr(fresh, "_asdict"):
        return type(fresh)(**saved)
    if isinstance(fresh, np.ndarray) and fresh.dtype.names:
        return saved.astype(fresh.dtype)  # a file drops the flag `align`, which Numba's types keep
    if isinstance(fresh, deque):
        return deque(saved, fresh.maxlen)
    if isinstance(fresh, list) and fresh and isinstance(fresh[0], Resumable):
        return [_restored(*pair) for pair in zip(fresh, saved, strict=True)]
    return saved
