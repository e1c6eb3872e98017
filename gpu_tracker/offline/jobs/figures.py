"""The figures that a sorter is run by: counts, air, and against the truth its yield and purity."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...io.read_table import read_table
from ...sorting.classifier import UNKNOWN
from ...sorting.decisions import Decider
from ...sorting.geometry import on_belt
from .crossings import crossings_of

_YES, _NO = {"true", "1", "1.0", "yes"}, {"false", "0", "0.0", "no"}
_FLAGS, _CLASSES = ("reject", "bad"), ("class", "kind", "label")


def read_truth(path: Path) -> pd.DataFrame:
    """Tracks that pass the nozzle line, with a class or a column that marks the rejects."""
    table = read_table(path)
    table = table.rename(columns={name: str(name).strip().lower() for name in table})
    if "particle" not in table or not set(table) & {*_FLAGS, *_CLASSES}:
        raise InputError(
            f"the truth {path} needs the columns frame, x, y and particle, and either class, or "
            "reject with true and false"
        )
    return table


def figures_of(
    decider: Decider, commands: pd.DataFrame, truth: pd.DataFrame | None
) -> dict[str, Any]:
    tally, fps = decider.tally, decider.rules.settings.input.fps
    figures: dict[str, Any] = {"classes": tally.by_class(), "air": tally.air}
    if fps:
        figures["air_ms"] = 1e3 * tally.air / fps
    return figures if truth is None else figures | _against(truth, decider, commands)


def _against(truth: pd.DataFrame, decider: Decider, commands: pd.DataFrame) -> dict[str, Any]:
    """A particle is ejected if its centre meets the air."""
    lane, truth = decider.belt.lane, truth.sort_values(["particle", "frame"])
    places = on_belt(decider.rules.settings, truth[["x", "y"]].to_numpy(float)) @ lane.axes
    crossings, is_reject = crossings_of(truth, places, lane.nozzles), _rejects(truth, decider)
    # One that is past the decide line when the recording begins had no chance.
    entered = pd.Series(places[:, 0]).groupby(truth["particle"].to_numpy()).first()
    crossings = crossings[entered[crossings.index].to_numpy() < lane.decide]
    if crossings.empty:
        raise InputError("no particle of the truth crosses both lines, so nothing can be scored")
    bad = is_reject.groupby(truth["particle"].to_numpy()).first()[crossings.index].to_numpy()
    hit = _in_air(decider, commands[commands["fire"]], *crossings.to_numpy().T)
    return {
        "good": int(np.sum(~bad)),
        "rejects": int(np.sum(bad)),
        "yield": _share(~hit[~bad]),
        "purity": _share(~bad[~hit]),
        "rejects_hit": _share(hit[bad]),
    }


def _rejects(truth: pd.DataFrame, decider: Decider) -> pd.Series:
    name = next(name for name in _FLAGS + _CLASSES if name in truth)
    words, ejected = truth[name].astype(str).str.strip(), decider.rules.judge.ejected
    if name in _FLAGS:
        if odd := set(words.str.lower()) - _YES - _NO:
            raise InputError(
                f"the truth's column {name} holds {odd.pop()!r}, and takes true or false"
            )
        return words.str.lower().isin(_YES)
    taught = decider.rules.settings.classifier.classes
    is_reject = words.isin(ejected) | (~words.isin(taught) & (UNKNOWN in ejected))
    if is_reject.all() or not is_reject.any():
        warn(f"the truth's classes are {sorted(set(words))}, and sorter.eject is {list(ejected)}")
    return is_reject


def _in_air(
    decider: Decider, shots: pd.DataFrame, times: np.ndarray, sides: np.ndarray
) -> np.ndarray:
    bar, order = decider.rules.bar, np.argsort(times)
    nozzles, hit = (sides - bar.first_nozzle) / bar.nozzle_pitch, np.zeros(len(times), bool)
    opens = shots["open_frame"] + decider.rules.valve_delay
    starts = np.searchsorted(times[order], opens)
    ends = np.searchsorted(times[order], opens + shots["duration"], "right")
    for start, end, first, last in zip(
        starts, ends, shots["first_nozzle"], shots["last_nozzle"], strict=True
    ):
        rows = order[start:end]
        hit[rows] |= (first - 0.5 <= nozzles[rows]) & (nozzles[rows] <= last + 0.5)
    return hit


def _share(flags: np.ndarray) -> float | None:
    return float(flags.mean()) if len(flags) else None
