"""DeepLabCut's tables of body parts."""

import pandas as pd

from ..numerals import as_numbers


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


def is_deeplabcut(table: pd.DataFrame) -> bool:
    """As it is in memory and in HDF5, with a level of the columns for each row of the header."""
    return table.columns.nlevels > 2 and {"x", "y"} <= set(table.columns.get_level_values(-1))


def from_levels(table: pd.DataFrame) -> pd.DataFrame:
    frames = table.index if table.index.nlevels == 1 else range(len(table))
    levels = range(1, table.columns.nlevels)  # the first names the network
    heads = [["", *map(str, table.columns.get_level_values(level))] for level in levels]
    flat = table.set_axis(range(table.shape[1]), axis=1).set_axis(frames).reset_index(names="row")
    return from_deeplabcut(flat, heads)
