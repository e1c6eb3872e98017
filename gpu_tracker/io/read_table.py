"""Any table of detections or tracks, in our columns."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..columns import spare_name
from ..errors import InputError
from .formats import holds_table, table_format
from .interop.deeplabcut import from_levels, is_deeplabcut
from .numerals import is_text
from .tables.checking import checked, finite
from .tables.layouts import is_header, parse_columns, time_column
from .tables.times import frames_from


def is_table(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return holds_table(Path(source).expanduser())
    return isinstance(source, pd.DataFrame)


def read_table(
    source: Any, holes: bool = False, columns: str | None = None, fps: float | None = None
) -> pd.DataFrame:
    """A copy with whole `frame` numbers and finite `x`, `y` and `z`, one row a point.

    With `holes`, rows with an empty position are passed over instead of refused.
    Frames that come from times leave their rate in `attrs["fps"]`.
    """
    renames = parse_columns(columns)
    (table, name), rate = _loaded(source, renames), None
    if is_deeplabcut(table):
        table = from_levels(table)
    if "kind" in table and "frame" in table:  # DeepLabCut's own name for it is gone
        renames.pop("coords", None)
    timed = None if "frame" in table.index.names else time_column(table, renames)
    if timed is not None and not table.columns.has_duplicates:
        times = finite(table, timed, name, 1e30).astype(float)
        frames, rate = frames_from(times, str(timed), fps)
        if frames is not times or not renames:
            renames = {theirs: ours for theirs, ours in renames.items() if ours != "frame"}
            table = table.rename(columns={"frame": spare_name("frame", table)}).assign(frame=frames)
    table = checked(table, name, holes, renames)
    if "kind" in table and not isinstance(source, pd.DataFrame) and is_text(table["kind"]):
        table["kind"] = table["kind"].replace(r"^\s+|\s+$", "", regex=True)  # or they never link
    if "observed" in table and table["observed"].dtype == "boolean":
        table["observed"] = table["observed"].fillna(True)
    table.attrs = {"fps": rate} if rate else {}
    return table


def _loaded(source: Any, renames: dict[str, str]) -> tuple[pd.DataFrame, str]:
    if isinstance(source, pd.DataFrame):
        return source, "the table"
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a DataFrame or a path, not {type(source).__name__}")
    path = Path(source).expanduser()
    return table_format(path).reader(path, partial(is_header, renames=renames)), str(path)
