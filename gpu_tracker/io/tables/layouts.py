"""Recognising a table's program by its header, and renaming its columns to ours."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...columns import bare_name, spare_name
from ...errors import InputError, suggestion
from ..interop.mot import MOT_COLUMNS, from_mot
from ..interop.regionprops import STEMS, from_matlab, from_scikit_image
from ..interop.sorter_log import from_log
from ..interop.trackmate import from_trackmate
from .times import TIME_NAMES

OUR_COLUMNS = "frame", "x", "y", "z", "particle", "observed"
# By the columns that hold its positions, what brings each program's table into our layout.
_LAYOUTS: tuple[tuple[set[str], Callable[[pd.DataFrame], pd.DataFrame]], ...] = (
    ({"x", "y"}, lambda table: table),
    ({"position_x", "position_y"}, from_trackmate),
    (set(MOT_COLUMNS[2:6]), from_mot),
    *(({f"{stem}0", f"{stem}1"}, from_scikit_image) for stem in STEMS),
    ({"centroid_1", "centroid_2"}, from_matlab),
)


def parse_columns(text: str | None) -> dict[str, str]:
    """`frame=t,x=cx` as {"t": "frame", "cx": "x"}."""
    pairs = (
        [[part.strip() for part in pair.split("=", 1)] for pair in text.split(",")] if text else []
    )
    if any(len(pair) != 2 or pair[0] not in OUR_COLUMNS for pair in pairs):
        raise InputError(f"--columns takes pairs such as frame=t,x=cx,y=cy, not {text!r}")
    return {theirs: ours for ours, theirs in pairs}


def is_header(names: list[str], renames: Mapping[str, str]) -> bool:
    bare = set(map(bare_name, names))
    if renames:
        return bool(bare & set(map(bare_name, renames))) and len(names) > 2
    timed = not bare.isdisjoint({"frame", *TIME_NAMES})
    placed = any(bare >= positions for positions, _ in _LAYOUTS)
    return (timed and placed) or bare >= {"framenr", "numbermidpoints"}


def time_column(table: pd.DataFrame, renames: Mapping[str, str]) -> Any:
    """The one that stands in for frame numbers, if it may hold times."""
    chosen = [bare_name(theirs) for theirs, ours in renames.items() if ours == "frame"]
    bare = {bare_name(column): column for column in table.columns}
    if chosen:
        return bare.get(chosen[0]) if "frame" not in chosen[0] else None
    if bare.keys() & {"frame", "framenr"}:
        return None
    return next((bare[name] for name in TIME_NAMES if name in bare), None)


def in_our_layout(table: pd.DataFrame, name: str, renames: Mapping[str, str]) -> pd.DataFrame:
    for twice in table.columns[table.columns.duplicated()]:
        # trackpy writes `frame` both as the index and as a column.
        if not table[twice].iloc[:, 0].equals(table[twice].iloc[:, -1]):
            raise InputError(f"{name} has two columns called {twice!r}")
    table = table.loc[:, ~table.columns.duplicated()]
    table = _with_our_names(_renamed(table, name, renames), name)
    bare = set(map(bare_name, table.columns))
    if "frame" not in table and "framenr" in bare:
        return from_log(table.rename(columns=bare_name), name)
    convert = next((each for positions, each in _LAYOUTS if bare >= positions), None)
    return convert(table) if convert and "x" not in table else table


def _renamed(table: pd.DataFrame, name: str, renames: Mapping[str, str]) -> pd.DataFrame:
    known = {bare_name(column): column for column in table.columns} | {
        column: column for column in table.columns
    }
    for theirs in renames:
        if theirs not in known and bare_name(theirs) not in known:
            hint = suggestion(theirs, map(str, table.columns))
            raise InputError(f"{name} has no column {theirs!r}.{hint}")
    chosen = {
        known.get(theirs, known.get(bare_name(theirs))): ours for theirs, ours in renames.items()
    }
    return table.rename(
        columns={ours: spare_name(ours, table) for ours in renames.values()} | chosen
    )


def _with_our_names(table: pd.DataFrame, name: str) -> pd.DataFrame:
    renames = {}
    for ours in OUR_COLUMNS:
        spellings = [column for column in table.columns if bare_name(column) == ours]
        if ours not in spellings and len(spellings) > 1:
            raise InputError(f"{name} has the columns {spellings}: choose {ours} with --columns")
        if ours not in spellings and spellings:
            renames[spellings[0]] = ours
    return table.rename(columns=renames)
