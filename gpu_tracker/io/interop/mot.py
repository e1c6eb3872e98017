"""MOTChallenge's boxes."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...columns import bare_name
from ..numerals import as_numbers

MOT_COLUMNS = ["frame", "id", "bb_left", "bb_top", "bb_width", "bb_height", "conf"]


def is_mot(table: pd.DataFrame) -> bool:
    """Its frames then count from 1."""
    return set(MOT_COLUMNS[2:6]) <= set(table.columns)


def from_mot(table: pd.DataFrame) -> pd.DataFrame:
    """The top-left pixel is (1, 1), and is the first of a box's. Detections have an id of -1."""
    table = table.rename(columns=bare_name).rename(columns={"id": "particle"})
    left, top, width, height = (as_numbers(table[column]) for column in MOT_COLUMNS[2:6])
    table = table.assign(x=left - 1 + (width - 1) / 2, y=top - 1 + (height - 1) / 2)
    unlinked = "particle" in table and (table["particle"] == -1).all()
    return table.drop(columns="particle") if unlinked else table


_BOX = 10.0  # a MOTChallenge box's side, where the tracks have no size


def write_mot(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    """Frames, ids and pixels all count from one, as they already do in what came from MOT."""
    boxed = is_mot(table)
    width, height = (_side(table, f"bb_{side}" if boxed else side) for side in ("width", "height"))
    corners = [table["x"] + 1 - (width - 1) / 2, table["y"] + 1 - (height - 1) / 2]
    for axis, name in enumerate(MOT_COLUMNS[2:4] if boxed else ()):
        # Earlier releases put x and y half a pixel farther from the box's own corner.
        own = as_numbers(table[name])
        corners[axis] = own.where((own - corners[axis]).abs() < 0.501, corners[axis])
    ids = table["particle"] + int(not (boxed and table["particle"].min() > 0))
    sure = as_numbers(table["conf"]).fillna(1) if boxed and "conf" in table else 1
    columns = table["frame"] + int(not boxed), ids, *corners, width, height, sure, -1, -1, -1
    pd.DataFrame(dict(enumerate(columns))).sort_values([0, 1]).to_csv(
        path, header=False, index=False
    )


def _side(table: pd.DataFrame, name: str) -> pd.Series:
    """A blank takes the nearest size on its track."""
    sides = as_numbers(table[name]) if name in table else pd.Series(np.nan, table.index)
    return sides.groupby(table["particle"]).ffill().groupby(table["particle"]).bfill().fillna(_BOX)
