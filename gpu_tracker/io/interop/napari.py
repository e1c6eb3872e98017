"""The array of napari's tracks layer."""

from pathlib import Path

import numpy as np
import pandas as pd


def write_napari(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, table[["particle", "frame", *axes[::-1]]].to_numpy(float))
