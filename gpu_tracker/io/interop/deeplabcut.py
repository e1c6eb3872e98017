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
