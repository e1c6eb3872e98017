"""A sorter's log: one row a frame, with its points side by side and padding after them."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from ...errors import InputError
from ..numerals import as_numbers


def from_log(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """Its columns are in lower case, such as midpoint_1_x, or midpointx_1 and length_1."""
    slots: dict[str, dict[int, str]] = defaultdict(dict)
    for column in table.columns:
        if found := re.fullmatch(r"(\D*?)_?(\d+)_?(\D*)", column):
            field = f"{found[1]}{found[3]}".replace("midpoint", "").strip("_ ")
            slots[field][int(found[2])] = column
    numbers = sorted(slots["x"].keys() & slots["y"].keys())
    cells = {
        field: table.reindex(columns=[own.get(slot, "") for slot in numbers])
        .apply(as_numbers)
        .to_numpy(float, na_value=np.nan)
        for field, own in slots.items()
    }
    written = table.reindex(
        columns=[slots[axis][slot] for axis in "xy" for slot in numbers]
    ).notna()
    filled = written.to_numpy(bool).reshape(len(table), 2, len(numbers)).any(axis=1)
    if "numbermidpoints" in table:
        counts = as_numbers(table["numbermidpoints"]).to_numpy(float, na_value=np.nan)
        padding = (
            (np.arange(len(numbers)) >= counts[:, None]) & (cells["x"] == 0) & (cells["y"] == 0)
        )
        filled &= ~padding
        if (wrong := filled.sum(axis=1) != counts).any():
            row = int(wrong.argmax())
            raise InputError(
                f"{table.index.name or 'row'} {table.index[row]} of {name} has {filled[row].sum()} "
                f"points, but its NumberMidPoints is {counts[row]:g}"
            )
    rows, places = np.nonzero(filled)
    points = {field: cells[field][rows, places] for field in dict.fromkeys(["x", "y", *cells])}
    return pd.DataFrame({"frame": table["framenr"].to_numpy()[rows], **points}, table.index[rows])
