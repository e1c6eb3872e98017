"""A table of tracks through the four steps, and back into a table."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..config.sections.stitching import Stitch
from ..errors import InputError, log
from ..io.interop.lineage import Lineage, lineage_in
from ..io.tables.checking import with_numbers
from ..io.tables.numbering import Numbering
from ..linking.hindsight.history import LASTING, LONGEST_BRIDGE
from ..linking.lineage.families import cut_at
from ..support.rows import take_with_holes
from .joining import Joiner
from .paper import PaperJoiner
from .texture import Evidence
from .tracklets import Points, is_sound, midpoints, without_outliers

_ROW = " row "


def stitch_table(
    table: pd.DataFrame,
    settings: Stitch,
    evidence: Evidence | None = None,
    most_bridging: float = math.inf,
) -> pd.DataFrame:
    if "particle" not in table or table.duplicated(["frame", "particle"]).any():
        raise InputError("stitching needs tracks: a column `particle`, with each id once a frame")
    seen = detections_of(with_numbers(table, ["z"])).sort_values(
        ["frame", "particle"], ignore_index=True
    )
    numbering = Numbering(np.unique(table["frame"]), settings.max_gap)
    seen["frame"] = numbering.counted(seen["frame"].to_numpy())
    points = points_of(seen)
    whole = joined(seen, points, settings, evidence)
    kept = [rows for rows in whole if len(rows) >= shortest(seen, settings)]
    labels, used = seen["particle"], np.concatenate([np.empty(0, int), *kept])
    dropped = labels.nunique() - labels.iloc[used].nunique()
    bridging = sum(int(_spans(points.frame[rows]).sum()) - len(rows) for rows in kept)
    if bridging > most_bridging:
        raise InputError(
            f"the gaps in these tracks would take {bridging:,} rows to bridge, more than "
            "limits.bridging_rows allows"
        )
    report(labels.nunique(), len(kept), dropped, len(seen) - len(used))
    if lineage := lineage_in(seen):
        seen = seen.drop(columns=list(lineage)).assign(**{_ROW: np.arange(len(seen))})
    tracks = rebuilt(seen, points, kept, range(len(kept)))
    tracks = numbering.per_frame(_with_relatives(tracks, lineage, len(seen)) if lineage else tracks)
    return tracks.assign(frame=numbering.own(tracks["frame"].to_numpy()))


def _with_relatives(tracks: pd.DataFrame, lineage: Lineage, count: int) -> pd.DataFrame:
    """The events of so many detections as they came, unless stitching has dropped their rows."""
    sources, rows = tracks.pop(_ROW).to_numpy(np.int64, na_value=-1), np.full(count + 1, -1)
    rows[sources] = np.arange(len(tracks))
    moved = {name: rows[np.array(pair)] for name, pair in lineage.items()}
    kept = {name: tuple(pair[:, (pair >= 0).all(axis=0)]) for name, pair in moved.items()}
    return cut_at(tracks, kept, tracks["frame"].to_numpy())


def detections_of(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["observed"].astype(bool)] if "observed" in table else table


def points_of(seen: pd.DataFrame) -> Points:
    depth = (
        seen["z"].to_numpy(float, na_value=np.nan) if "z" in seen else np.full(len(seen), np.nan)
    )
    return Points(
        seen["frame"].to_numpy(copy=True),
        np.column_stack([seen["x"], seen["y"]]).astype(float),
        depth.copy(),  # a read-only view would be compiled for anew
    )


def shortest(seen: pd.DataFrame, settings: Stitch) -> int:
    """Sparks that were filmed without depth live for a few frames, and are no faulty flights."""
    keep = settings.keep_short
    if keep is None:
        keep = {"detector", "z"} <= set(seen) and bool(seen["z"].isna().all())
    return 1 if keep else settings.min_length


def joined(
    seen: pd.DataFrame,
    points: Points,
    settings: Stitch,
    evidence: Evidence | None,
    trusted: Collection[int] = (),
) -> list[np.ndarray]:
    """Each track's rows, by first row. A tracklet that starts at a `trusted` row is sound."""
    lenient, sound, short = shortest(seen, settings) == 1, [], []
    for rows in seen.groupby("particle").indices.values():
        if (rows[0] in trusted and len(rows) > 1) or (
            len(rows) > settings.min_duration
            and is_sound(points.frame[rows], points.xy[rows], settings)
        ):
            sound.append(without_outliers(rows, points, settings))
        elif lenient and len(rows) < settings.min_length:
            short.append(rows)
    kinds = pd.factorize(seen["kind"])[0] if "kind" in seen else np.zeros(len(seen), int)
    joiner = (PaperJoiner if settings.method == "paper" else Joiner)(
        points, kinds, settings, evidence
    )
    return sorted(joiner.joined(sound) + short, key=lambda rows: rows[0])


def report(tracklets: int, tracks: int, dropped: int, rows: int) -> None:
    message = "Stitched %d tracklets into %d tracks. Dropped %d faulty or short ones, and %d rows."
    log.warning(message, tracklets, tracks, dropped, rows)


def rebuilt(
    seen: pd.DataFrame, points: Points, tracks: list[np.ndarray], ids: Sequence[int]
) -> pd.DataFrame:
    """The tracks as a table with their gaps bridged, sorted by frame and id."""
    parts = [np.empty((0, 9))]
    for particle, rows in zip(ids, tracks, strict=True):
        known, xy, depth = midpoints(points, rows)
        spans = _spans(known)
        starts = np.cumsum(spans) - spans
        frames = np.repeat(known - starts, spans) + np.arange(spans.sum())
        source, deep = np.full(len(frames), -1), np.isfinite(depth)
        source[starts] = rows[np.searchsorted(points.frame[rows], known)]
        x, y = (np.interp(frames, known, axis) for axis in xy.T)
        z = np.interp(frames, known[deep], depth[deep]) if deep.any() else frames * np.nan
        z[source >= 0] = depth
        motion = x, y, z, *(_slopes(axis, frames) for axis in (x, y))
        latest = np.maximum.accumulate(source)
        parts.append(np.column_stack([frames, 0 * x + particle, *motion, source, latest]))
    values = np.concatenate(parts)
    frame, particle, x, y, z, vx, vy, source, latest = values[np.lexsort(values.T[1::-1])].T
    table = {"frame": frame.astype(np.int64), "particle": particle.astype(np.int64), "x": x, "y": y}
    table |= ({"z": z} if "z" in seen else {}) | {"vx": vx, "vy": vy, "observed": source >= 0}
    for name in seen.columns.drop([*table, "vz"], errors="ignore"):
        table[name] = take_with_holes(
            seen[name], (latest if name in LASTING else source).astype(np.int64)
        )
    return pd.DataFrame(table)


def _spans(frames: np.ndarray) -> np.ndarray:
    """The rows that each of a track's detections gives, with those that bridge the gap after it."""
    steps = np.diff(frames, append=frames[-1] + 1)
    return np.where(steps > LONGEST_BRIDGE + 1, 1, steps)


def _slopes(values: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Central differences, which do not reach over a gap that is left open."""
    pieces = np.split(values, np.flatnonzero(np.diff(frames) > 1) + 1)
    return np.concatenate([np.gradient(each) if len(each) > 1 else [0.0] for each in pieces])
