"""A fused position against the cues that it was made from."""

from typing import Any

import numpy as np
import pandas as pd

from ...io.tables.checking import is_numeric
from .pairs import Rows


def cues_in(table: pd.DataFrame) -> list[str]:
    """The names that have numbers in both NAME_x and NAME_y."""
    names = [name[:-2] for name in map(str, table) if name.endswith("_x")]
    return [name for name in names if all(is_numeric(table, f"{name}_{axis}") for axis in "xy")]


def cue_scores(truth: Rows, found: Rows, partner: np.ndarray) -> dict[str, Any]:
    """Each cue's RMSE, and BestMax: in how many frames each source was nearest to the truth.

    A frame counts also where the fused position is outside the gate.
    """
    names = cues_in(found.table)
    if not names:
        return {"best_max": None, "cues": {}}
    partner = _beyond_the_gate(truth, found, partner)
    true, ours = truth.table[partner >= 0], found.table.iloc[partner[partner >= 0]]
    errors = np.array(
        [
            np.linalg.norm(
                ours[[f"{prefix}x", f"{prefix}y"]].to_numpy(float) - true[["x", "y"]].to_numpy(),
                axis=1,
            )
            for prefix in ("", *(f"{name}_" for name in names))
        ]
    )
    wins = np.bincount(np.nanargmin(errors, axis=0), minlength=len(errors)).tolist()
    cues = {
        name: {
            "rmse": float(np.sqrt(np.nanmean(row**2))) if np.isfinite(row).any() else None,
            "best_max": won,
        }
        for name, row, won in zip(names, errors[1:], wins[1:], strict=True)
    }
    return {"best_max": wins[0], "cues": cues}


def _beyond_the_gate(truth: Rows, found: Rows, partner: np.ndarray) -> np.ndarray:
    """A true row without a partner takes the nearest row of its frame that has none either."""
    partner, free = partner.copy(), ~np.isin(np.arange(len(found.frame)), partner)
    true, ours = (rows.table[["x", "y"]].to_numpy(float) for rows in (truth, found))
    for row in np.flatnonzero(partner < 0):
        rows = np.arange(*np.searchsorted(found.frame, [truth.frame[row], truth.frame[row] + 1]))
        if len(rows := rows[free[rows]]):
            partner[row] = rows[np.linalg.norm(ours[rows] - true[row], axis=1).argmin()]
            free[partner[row]] = False
    return partner
