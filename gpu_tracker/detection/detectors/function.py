"""The user's own detector: a function from a frame to masks, points or a table."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...backend import on_host
from ...columns import LINKERS, TRACKS, spare_name, typed
from ...config import Settings
from ...errors import InputError
from ...support.rows import Columns
from ..base import HostDetector, Scene, no_detections
from .labels import LabelDetector

_OURS = {each.name for each in (*TRACKS, *LINKERS)} - set("xyz") | {"row", "tick", "previous_label"}


class FunctionDetector(HostDetector):
    COLUMNS = typed("x", "y")
    function: Callable[[Any], Any]

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._labels, self._kinds = LabelDetector(scene), dict[str, np.dtype]()

    @classmethod
    def columns_for(cls, settings: Settings) -> dict[str, type]:
        return typed(*"xyz"[: 2 + settings.input.has_volumes])

    def find(self, pixels: Any, name: str) -> Columns:
        try:
            answer = self.function(pixels)
        except Exception as error:  # whatever the user's function raises
            raise InputError(f"the detector raised {error!r} on {name}") from error
        name = f"the detector's result for {name}"
        if not isinstance(answer, pd.DataFrame):
            try:
                answer = on_host(() if answer is None else answer)
            except ValueError:  # a tuple of unlike parts
                answer = np.array(None)
            if answer.shape == tuple(pixels.shape[: len(self._columns)]):
                return self._like_the_first(self._labels.find(answer, name), name)
            answer = self._points(answer, name)
        if len(answer) == 0:
            return no_detections(self._kinds or self._columns)  # type: ignore[arg-type]
        return self._like_the_first(self._of_table(answer, name), name)

    def _points(self, points: np.ndarray, name: str) -> pd.DataFrame:
        if points.size and (points.ndim != 2 or points.shape[1] not in (2, 3)):
            raise InputError(
                f"{name} has shape {points.shape}. It must be a label image of the frame's size, "
                "an (n, 2) array of x and y, or a DataFrame."
            )
        return pd.DataFrame(dict(zip("xyz", points.T if points.size else (), strict=False)))

    def _of_table(self, table: pd.DataFrame, name: str) -> Columns:
        axes, found = (
            dict.fromkeys([*self._columns, *["z"] * ("z" in table)]),
            dict[str, np.ndarray](),
        )
        try:
            found |= {axis: table[axis].to_numpy(float, copy=True) for axis in axes}
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{name} needs numbers in the columns {', '.join(axes)}") from None
        if not all(np.isfinite(each).all() and each.ndim == 1 for each in found.values()):
            raise InputError(f"{name} has a position that is not finite")
        for column, values in table.drop(columns=list(axes)).items():
            own = spare_name(str(column), table) if column in _OURS else str(column)
            is_plain = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
            found[own] = values.to_numpy(None if is_plain else object, copy=True)
        return found

    def _like_the_first(self, found: Columns, name: str) -> Columns:
        if len(found["x"]) == 0:
            return found
        self._kinds = self._kinds or {column: values.dtype for column, values in found.items()}
        if found.keys() != self._kinds.keys():
            raise InputError(f"{name} has {list(found)}, and those before it {list(self._kinds)}")
        for column, kind in self._kinds.items():
            if not np.can_cast(found[column].dtype, kind, "same_kind"):
                raise InputError(f"{column} is {found[column].dtype} in {name}, and was {kind}")
        return {column: found[column].astype(kind) for column, kind in self._kinds.items()}
