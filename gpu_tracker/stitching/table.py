"""A table of tracks through the four steps, and back into a table."""

import numpy as np
import pandas as pd

from ..backends import log
from ..config.kiln import Stitch
from ..errors import InputError
from ..linking.history import LASTING, take_with_holes
from .joining import Joiner
from .texture import Evidence
from .tracklets import Points, is_sound, without_outliers


def stitch_table(
    table: pd.DataFrame, settings: Stitch, evidence: Evidence | None = None
) -> pd.DataFrame:
    if "particle" not in table or table.duplicated(["frame", "particle"]).any():
        raise InputError("stitching needs tracks: a column `particle`, with each id once a frame")
    seen = table[table["observed"].astype(bool)] if "observed" in table else table
    seen = seen.sort_values(["frame", "particle"], ignore_index=True)
    depth = (
        seen["z"].to_numpy(float, na_value=np.nan) if "z" in seen else np.full(len(seen), np.nan)
    )
    points = Points(seen["frame"].to_numpy(), seen[["x", "y"]].to_numpy(float), depth)
    given = list(seen.groupby("particle").indices.values())

    long_enough = (rows for rows in given if len(rows) > settings.min_duration)
    sound = [
        rows for rows in long_enough if is_sound(points.frame[rows], points.xy[rows], settings)
    ]
    joiner = Joiner(points, settings, evidence)
    whole = joiner.fuse(
        joiner.connect([without_outliers(rows, points, settings) for rows in sound])
    )
    kept = sorted(
        (rows for rows in whole if len(rows) >= settings.min_length), key=lambda rows: rows[0]
    )
    log.warning(
        "Stitched %d tracklets into %d tracks. Dropped %d faulty or short ones, and %d rows.",
        len(given),
        len(kept),
        len(given) - len(sound) + len(whole) - len(kept),
        len(seen) - sum(map(len, kept)),
    )
    return _rebuilt(seen, points, kept)


def _rebuilt(seen: pd.DataFrame, points: Points, tracks: list[np.ndarray]) -> pd.DataFrame:
    parts = [np.empty((0, 9))]
    for particle, rows in enumerate(tracks):
        known = points.frame[rows]
        frames = np.arange(known[0], known[-1] + 1)
        source, deep = np.full(len(frames), -1), np.isfinite(points.z[rows])
        source[known - known[0]] = rows
        x, y = (np.interp(frames, known, axis) for axis in points.xy[rows].T)
        z = np.interp(frames, known[deep], points.z[rows][deep]) if deep.any() else frames * np.nan
        z[source >= 0] = points.z[rows]
        parts.append(
            np.column_stack(
                [
                    frames,
                    0 * x + particle,
                    x,
                    y,
                    z,
                    np.gradient(x),
                    np.gradient(y),
                    source,
                    np.maximum.accumulate(source),
                ]
            )
        )
    values = np.concatenate(parts)
    frame, particle, x, y, z, vx, vy, source, latest = values[np.lexsort(values.T[1::-1])].T
    table = {"frame": frame.astype(np.int64), "particle": particle.astype(np.int64), "x": x, "y": y}
    table |= ({"z": z} if "z" in seen else {}) | {"vx": vx, "vy": vy, "observed": source >= 0}
    for name in seen.columns.drop([*table, "vz"], errors="ignore"):
        table[name] = take_with_holes(
            seen[name], (latest if name in LASTING else source).astype(np.int64)
        )
    return pd.DataFrame(table)
