"""The centroids of scikit-image's and MATLAB's `regionprops`."""

import pandas as pd

from ...columns import bare_name
from ..numerals import as_numbers

# scikit-image numbers the axes from 0, with the columns last. Older releases have the last name.
STEMS = "centroid-", "centroid_", "centroid_weighted-", "weighted_centroid-"


def from_scikit_image(table: pd.DataFrame) -> pd.DataFrame:
    names = {bare_name(column): column for column in table}
    stem = next(stem for stem in STEMS if f"{stem}0" in names)
    axes = "zyx" if f"{stem}2" in names else "yx"
    return table.assign(**{axis: table[names[f"{stem}{axes.index(axis)}"]] for axis in axes[::-1]})


def from_matlab(table: pd.DataFrame) -> pd.DataFrame:
    """Its axes are x, y and z, and its first pixel is at 1."""
    names = {bare_name(column): column for column in table}
    axes = {axis: names.get(f"centroid_{at}") for at, axis in enumerate("xyz", 1)}
    return table.assign(
        **{axis: as_numbers(table[name]) - 1 for axis, name in axes.items() if name}
    )
