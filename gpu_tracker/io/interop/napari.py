"""The array of napari's tracks layer, and its graph."""

from pathlib import Path

import numpy as np
import pandas as pd

from .lineage import TIME_DIRECTION, lineage_in


def write_napari(table: pd.DataFrame, axes: list[str], path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, table[["particle", "frame", *axes[::-1]]].to_numpy(float))


def graph_of(table: pd.DataFrame) -> dict[int, list[int]]:
    """For each track that has any, those that it comes from."""
    graph, ids = dict[int, list[int]](), table["particle"].to_numpy()
    for name, pair in lineage_in(table).items():
        for earlier, later in ids[np.column_stack(pair[:: TIME_DIRECTION[name]])].tolist():
            graph.setdefault(later, []).append(earlier)
    return graph
