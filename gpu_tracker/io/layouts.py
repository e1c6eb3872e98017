"""Other programs' tables in our columns."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..columns import TRACKS, spare_name
from ..errors import InputError, suggestion
from .numerals import as_numbers
from .sorter_logs import from_log
from .times import TIME_NAMES

OUR_COLUMNS = "frame", "x", "y", "z", "particle", "observed"
MOT_COLUMNS = ["frame", "id", "bb_left", "bb_top", "bb_width", "bb_height", "conf"]
_TRACKMATE = {theirs: column.name for column in TRACKS for theirs in column.synonyms}
_SIGNATURES = (
    {"frame", "x", "y"},
    {"framenr", "numbermidpoints"},
    {"frame", "position_x", "position_y"},
    set(MOT_COLUMNS[:6]),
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
    bare = set(map(_bare, names))
    if renames:
        return bool(bare & set(map(_bare, renames))) and len(names) > 2
    timed = bare >= {"x", "y"} and not bare.isdisjoint(TIME_NAMES)
    return timed or any(bare >= signature for signature in _SIGNATURES)


def time_column(table: pd.DataFrame, renames: Mapping[str, str]) -> Any:
    """The one that stands in for frame numbers, if it may hold times."""
    chosen = [_bare(theirs) for theirs, ours in renames.items() if ours == "frame"]
    bare = {_bare(column): column for column in table.columns}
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
    bare = set(map(_bare, table.columns))
    if "frame" not in table and "framenr" in bare:
        return from_log(table.rename(columns=_bare), name)
    if "x" not in table and bare >= _SIGNATURES[2]:
        return _from_trackmate(table)
    if "x" not in table and bare >= _SIGNATURES[3]:
        return _from_mot(table.rename(columns=_bare))
    return table


def _bare(name: Any) -> str:
    """A column's name without letter case or a unit in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]$", "", str(name).strip().lower())


def _renamed(table: pd.DataFrame, name: str, renames: Mapping[str, str]) -> pd.DataFrame:
    known = {_bare(column): column for column in table.columns} | {
        column: column for column in table.columns
    }
    for theirs in renames:
        if theirs not in known and _bare(theirs) not in known:
            hint = suggestion(theirs, map(str, table.columns))
            raise InputError(f"{name} has no column {theirs!r}.{hint}")
    chosen = {known.get(theirs, known.get(_bare(theirs))): ours for theirs, ours in renames.items()}
    return table.rename(
        columns={ours: spare_name(ours, table) for ours in renames.values()} | chosen
    )


def _with_our_names(table: pd.DataFrame, name: str) -> pd.DataFrame:
    renames = {}
    for ours in OUR_COLUMNS:
        spellings = [column for column in table.columns if _bare(column) == ours]
        if ours not in spellings and len(spellings) > 1:
            raise InputError(f"{name} has the columns {spellings}: choose {ours} with --columns")
        if ours not in spellings and spellings:
            renames[spellings[0]] = ours
    return table.rename(columns=renames)


def from_deeplabcut(table: pd.DataFrame, heads: list[list[str]]) -> pd.DataFrame:
    """One row a frame, and for each body part its x, y and likelihood. `heads` name the columns."""
    parts: dict[str, dict[str, pd.Series]] = {}
    for at, (*part, field) in enumerate(zip(*heads, strict=False)):
        if field in ("x", "y", "z", "likelihood"):
            parts.setdefault(" ".join(part), {})[field] = as_numbers(table.iloc[:, at])
    frames = as_numbers(table.iloc[:, 0])
    frames = frames if frames.notna().all() else pd.Series(range(len(table)), table.index)
    each = (
        pd.DataFrame({"frame": frames, "particle": particle, **fields, "kind": part})
        for particle, (part, fields) in enumerate(parts.items())
    )
    return pd.concat(each).dropna(subset=["x", "y"]).sort_values("frame", kind="stable")


def _from_trackmate(table: pd.DataFrame) -> pd.DataFrame:
    """Its spot export has three more header rows, and a z of zeros for flat images."""
    table = table.rename(columns=lambda column: _TRACKMATE.get(_bare(column), column))
    table = table[
        int(as_numbers(table["x"].iloc[:3].astype(object)).isna().cummin().sum()) :
    ].copy()
    for column in table:
        numbers = as_numbers(table[column])
        if numbers.count() == table[column].count():
            table[column] = numbers
    return table.drop(columns="z") if "z" in table and not table["z"].any() else table


def is_mot(table: pd.DataFrame) -> bool:
    """Its frames then count from 1."""
    return set(MOT_COLUMNS[2:6]) <= set(table.columns)


def _from_mot(table: pd.DataFrame) -> pd.DataFrame:
    """Boxes whose top-left pixel is (1, 1). Detections have an id of -1."""
    left, top, width, height = (as_numbers(table[column]) for column in MOT_COLUMNS[2:6])
    table = table.assign(x=left - 1 + width / 2, y=top - 1 + height / 2).rename(
        columns={"id": "particle"}
    )
    return table.drop(columns="particle") if (table["particle"] == -1).all() else table
