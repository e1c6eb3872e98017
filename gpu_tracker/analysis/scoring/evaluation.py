"""All scores, for everything and by class."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, suggestion
from ...io.interop.mot import is_mot
from ...io.read_table import read_table
from ...io.tables.checking import axes_of
from ...io.tables.numbering import Numbering
from ...support.signals import interruptible
from .challenge import challenge_scores, pair_tracks
from .clear import clear_matches
from .collisions import identity_events
from .cues import cue_scores
from .pairs import Rows, best_pairing, near_pairs, track_pairs

_CORRECT = 0.95
_REACH = 4  # frames: the linker bridges smaller steps by default, so there a hole is a miss


@interruptible
def evaluate(
    tracks: Any, truth: Any, gate: float, *, by: str | Sequence[str] | None = None
) -> dict[str, Any]:
    """Score tracks or detections against the truth.

    Every row counts, bridging rows too. Distances are Euclidean, and in 3D if both tables have a
    `z` without holes. Without a `particle` column only the points are scored.

    Args:
        tracks: A DataFrame, a table file or the Particle Tracking Challenge's XML.
        truth: The same.
        gate: The distance within which two points match, in the unit of x.
        by: A column of the truth, or a list of them. The result's `"by"` then has the
            scores for each value, such as `"black, rolling"`. A track counts under its most
            frequent value.

    Returns:
        A dictionary. Shares run from 0 to 1, and a score that is undefined is None.

        - `true_points`, `points`, `matches`, `misses`, `false_positives`, `precision`, `recall`
          and `f1` are under CLEAR MOT's matching.
        - `motp` and `rmse` are the mean and the root mean square distance of the matches.
        - `true_tracks`, `tracks`, `switches`, `mota` and `idf1` are as motmetrics computes them.
        - `correct_tracks` is the share of true tracks of which over 95% matches one track.
        - `alpha`, `beta`, `jsc` and `jsc_theta` are as the Particle Tracking Challenge's scorer
          prints them. A hole in a track is a miss.
        - `identity_switches` and `reinitialisations` count particles that go to a track that
          existed, and to a new one.
        - `collisions` are stretches in which a particle is `merged` in the truth, absent or
          unmatched. `reidentifications` are those after which it has the same id.
        - `best_max` counts the frames in which the fused position is the nearest, also outside
          the gate. `cues` has the same and `rmse` for each pair of columns `NAME_x`, `NAME_y`.

    Example:
        >>> gt.evaluate(walk.assign(x=walk["x"] + 0.5), walk, gate=2)["motp"]
        0.5
    """
    if not 0 < gate < math.inf:
        raise InputError(f"the gate must be a positive distance, not {gate}")
    true, ours = _rows(truth, "the truth"), _rows(tracks, "the tracks")
    true, ours = _by_mot_rules(true, ours, gate)
    numbering = Numbering(np.union1d(true.frame, ours.frame), _REACH)
    true, ours = (rows._replace(frame=numbering.counted(rows.frame)) for rows in (true, ours))
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    for name in (each for each in names if each not in true.table):
        known = list(map(str, true.table.columns))
        raise InputError(f"the truth has no column {name!r}.{suggestion(str(name), known)}")
    axes = [axis for axis in axes_of(true.table) if axis in axes_of(ours.table)]
    parts = _judge(true, ours, axes, gate)
    linked = "particle" in true.table and "particle" in ours.table
    scores = _summary(*parts, linked=linked)
    scores |= cue_scores(true, ours, parts[0]["partner"].to_numpy())
    if names:
        labels = _labels(true, ours, names, parts[0]["partner"].to_numpy())
        scores["by"] = {
            value: _summary(
                *(part[label == value] for part, label in zip(parts, labels, strict=True)),
                linked=linked,
            )
            for value in sorted(set(labels[0]))
        }
    return scores


def _rows(source: Any, role: str) -> Rows:
    table = read_table(source).sort_values("frame", kind="stable", ignore_index=True)
    name = source if isinstance(source, str | os.PathLike) else role
    if "particle" not in table:
        return Rows(table, table["frame"].to_numpy(), np.arange(len(table)), len(table))
    if table["particle"].isna().any():
        frame = table.loc[table["particle"].isna(), "frame"].iloc[0]
        raise InputError(f"a row in frame {frame} of {name} has no particle")
    twice = table[table.duplicated(["frame", "particle"])]
    if len(twice):
        particle, frame = twice["particle"].iloc[0], twice["frame"].iloc[0]
        raise InputError(f"particle {particle} is twice in frame {frame} of {name}")
    track, ids = pd.factorize(table["particle"])
    return Rows(table, table["frame"].to_numpy(), track, len(ids))


def _by_mot_rules(true: Rows, ours: Rows, gate: float) -> tuple[Rows, Rows]:
    """Its frames count from 1, and a true box flagged 0 is neither missed nor wrongly found."""
    tables = [true.table, ours.table]
    for one, other in (0, 1), (1, 0):
        if is_mot(tables[one]) and not is_mot(tables[other]) and tables[other]["frame"].min() == 0:
            tables[one] = tables[one].assign(frame=tables[one]["frame"] - 1)
    if not any(map(is_mot, tables)):
        return true, ours
    true, ours = _rows(tables[0], "the truth"), _rows(tables[1], "the tracks")
    if not is_mot(true.table) or "conf" not in true.table:
        return true, ours
    ignored = (true.table["conf"] == 0).to_numpy()
    partner = _judge(true, ours, ["x", "y"], gate)[0]["partner"].to_numpy()
    excused = np.isin(np.arange(len(ours.table)), partner[ignored])
    return _rows(true.table[~ignored], "the truth"), _rows(ours.table[~excused], "the tracks")


def _judge(true: Rows, ours: Rows, axes: list[str], gate: float) -> tuple[pd.DataFrame, ...]:
    """Verdicts on each true row, each of our rows, each true track and each of our tracks."""
    pairs = near_pairs(true, ours, axes, gate)
    chosen, switched = clear_matches(true, ours, pairs, gate)
    partner = np.append(pairs.found, -1)[chosen]
    rows = pd.DataFrame({"partner": partner, "distance": np.append(pairs.distance, np.nan)[chosen]})

    one, other, which = track_pairs(true, ours, pairs)
    kept = best_pairing(one, other, np.bincount(which), (true.tracks, ours.tracks))
    rows["switched"], rows["identified"] = switched, np.isin(rows.index, pairs.truth[kept[which]])
    rows = rows.join(identity_events(true, ours, partner))
    our_rows = pd.DataFrame({"matched": np.isin(np.arange(len(ours.frame)), partner)})

    true_tracks, our_tracks = pair_tracks(true, ours, pairs, gate)
    longest = np.zeros(true.tracks)
    np.maximum.at(longest, one, np.bincount(which[chosen[chosen >= 0]], minlength=len(one)))
    true_tracks["correct"] = longest > _CORRECT * true_tracks["points"]
    return rows, our_rows, true_tracks, our_tracks


def _labels(true: Rows, ours: Rows, by: list[Any], partner: np.ndarray) -> list[np.ndarray]:
    """Our rows take the label of the truth that they match, or else their own if they have one."""

    def joined(table: pd.DataFrame) -> np.ndarray:
        if not set(by) <= set(table):
            return np.full(len(table), "", object)
        values = zip(*(map(str, table[name].astype(object)) for name in by), strict=True)
        return np.array([", ".join(each) for each in values], object)

    truth, found = joined(true.table), joined(ours.table)
    found[partner[partner >= 0]] = truth[partner >= 0]

    def usual(labels: np.ndarray, rows: Rows) -> np.ndarray:
        counts = pd.DataFrame({"track": rows.track, "label": labels}).value_counts().reset_index()
        return counts.drop_duplicates("track").sort_values("track")["label"].to_numpy(object)

    return [truth, found, usual(truth, true), usual(found, ours)]


def _summary(
    rows: pd.DataFrame,
    our_rows: pd.DataFrame,
    tracks: pd.DataFrame,
    our_tracks: pd.DataFrame,
    *,
    linked: bool,
) -> dict[str, Any]:
    matches, switches = int(rows["distance"].count()), int(rows["switched"].sum())
    misses, false = len(rows) - matches, int((~our_rows["matched"]).sum())
    both = len(rows) + len(our_rows)
    squares = _ratio((rows["distance"] ** 2).sum(), matches)
    detection = {
        "true_points": len(rows),
        "points": len(our_rows),
        "matches": matches,
        "misses": misses,
        "false_positives": false,
        "precision": _ratio(matches, len(our_rows)),
        "recall": _ratio(matches, len(rows)),
        "f1": _ratio(2 * matches, both),
        "motp": _ratio(rows["distance"].sum(), matches),
        "rmse": squares and math.sqrt(squares),
    }
    identity = {
        "true_tracks": len(tracks),
        "tracks": len(our_tracks),
        "switches": switches,
        "mota": _ratio(len(rows) - misses - false - switches, len(rows)),
        "idf1": _ratio(2 * rows["identified"].sum(), both),
        "correct_tracks": _ratio(tracks["correct"].sum(), len(tracks)),
    } | {name: _ratio(*parts) for name, parts in challenge_scores(tracks, our_tracks).items()}
    events = "identity_switches", "reinitialisations", "collisions", "reidentifications"
    identity |= {name: int(rows[name].sum()) for name in events}
    return detection | (identity if linked else dict.fromkeys(identity))


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
