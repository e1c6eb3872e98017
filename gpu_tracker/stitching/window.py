"""Stitching over a moving window, so that memory does not grow with the recording.

Every `span` frames the waiting tracklets are joined. A track that ended well before the window's
edge is final, and the others are joined again next time. A track that has waited for longer than a
span is final up to one of its rows, which stays behind as a *pin* to give the rest the same id,
with as many before it as an end's curve needs.
"""

from typing import ClassVar

import numpy as np
import pandas as pd

from ..config import Settings
from ..support.resumable import Resumable, Stored
from .curves import FITTED
from .table import detections_of, joined, points_of, rebuilt, report, shortest
from .texture import Evidence

_GROWING = 100  # frames in which a new tracklet shows what it is
_END = 2**62


class Stitcher(Stored, Resumable):
    """Takes a run's tracks in any portions, and gives the same stitched rows whatever they are.

    Detections are numbered as they come. Until it gets its id, a track goes by its first one.
    """

    STORED: ClassVar[dict[str, str]] = {
        "waiting": "_pool",
        "numbers": "_numbers",
        "joined": "_final",
        "pins": "_pins",
        "ids": "_ids",
        "detections": "_given",
        "tracks": "tracks",
        "tally": "_tally",
        "texture": "_evidence",
    }
    KEPT = ("_edge",)

    def __init__(self, settings: Settings, evidence: Evidence | None) -> None:
        self._stitch, self._evidence = settings.stitch, evidence
        self._margin = settings.stitch.max_gap + settings.link.usual_gap + _GROWING
        self._pool: pd.DataFrame | None = None
        self._numbers = np.empty(0, np.int64)
        self._final: list[pd.DataFrame] = []
        self._pins = np.empty((0, 2), np.int64)  # a detection's number, and its track's
        self._ids = np.empty((0, 2), np.int64)  # a track's number, rising, and its id
        self._edge = -_END
        self._given = self.tracks = 0
        self._tally = np.zeros(3, np.int64)  # tracklets that ended, those dropped, and rows kept

    def earliest(self) -> float:
        """The first frame that may still be looked at."""
        return np.inf if self._pool is None or self._pool.empty else self._pool["frame"].iloc[0]

    def push(self, tracks: pd.DataFrame, last: bool) -> pd.DataFrame:
        """Take the next whole frames, and give the frames that have become final."""
        seen, span = detections_of(tracks), self._stitch.span
        pool = seen.reset_index(drop=True) if self._pool is None else _stacked([self._pool, seen])
        self._numbers = np.append(self._numbers, self._given + np.arange(len(seen)))
        self._given += len(seen)
        while len(fresh := (frames := pool["frame"].to_numpy())[frames >= self._edge]):
            if fresh[-1] < fresh[0] + span:
                break
            self._edge = int(fresh[0]) + span
            pool = self._settle(pool, self._edge)
        self._pool = pool = self._settle(pool, _END) if last else pool
        table = self._due(_stacked(self._final or [rebuilt(pool, points_of(pool), [], [])]))
        if last:
            tracklets, dropped, rows = self._tally.tolist()
            report(tracklets, self.tracks, dropped, self._given - rows)
        return table

    def _settle(self, pool: pd.DataFrame, edge: int) -> pd.DataFrame:
        """Join the tracklets before `edge`, and give the rows that have to wait."""
        seen = pool.iloc[: np.searchsorted(pool["frame"].to_numpy(), edge)]
        points, numbers = points_of(seen), self._numbers
        frame, tracklet = points.frame, pd.factorize(seen["particle"])[0]
        ended, stale = edge - self._margin, edge - self._margin - self._stitch.span
        pins = dict(zip(*self._pins.T, strict=True))
        pinned = np.isin(numbers, self._pins[:, 0])
        # The frame from which each tracklet's rows wait. Of a faulty one only a live end does.
        bounds = seen.groupby(tracklet)["frame"].agg(["min", "max"]).to_numpy()
        waits = np.where(bounds[:, 1] < ended, _END, np.where(bounds[:, 0] < stale, ended, -_END))

        pieces, names, spans, least = [], [], [], shortest(seen, self._stitch)
        trusted = set(np.flatnonzero(pinned).tolist())
        for rows in joined(seen, points, self._stitch, self._evidence, trusted):
            pin, members = rows[pinned[rows]][-1:], tracklet[rows]
            before = rows[frame[rows] < ended]
            growing = len(before) < len(rows)
            if growing and not (frame[rows[0]] < stale and len(before) >= self._stitch.min_length):
                waits[members] = -_END
                continue
            waits[members] = frame[before[-FITTED:][0]] if growing else _END
            if len(rows) < least and len(pin) == 0:
                continue
            name = pins[numbers[pin[0]]] if len(pin) else numbers[rows[0]]
            pins[numbers[before[-1]]] = name
            pieces.append(rows)
            names.append(name)
            spans.append((frame[pin[0]] + 1 if len(pin) else -_END, frame[before[-1]]))

        table = rebuilt(seen, points, pieces, range(len(pieces)))
        piece = table["particle"].to_numpy()
        first, last = np.array(spans, np.int64).reshape(-1, 2)[piece].T
        table["particle"] = np.array(names, np.int64)[piece]
        self._final.append(table[table["frame"].between(first, last)])
        gone, used = bounds[:, 1] < waits, tracklet[np.concatenate([np.empty(0, int), *pieces])]
        dropped = len(np.setdiff1d(np.flatnonzero(gone), used))
        self._tally += gone.sum(), dropped, self._final[-1]["observed"].sum()

        waiting = np.append(frame >= waits[tracklet], np.ones(len(pool) - len(seen), bool))
        self._numbers = numbers[waiting]
        self._pins = np.array(list(pins.items()), np.int64).reshape(-1, 2)
        self._pins = self._pins[np.isin(self._pins[:, 0], self._numbers)]
        return pool[waiting].reset_index(drop=True)

    def _due(self, final: pd.DataFrame) -> pd.DataFrame:
        """The final rows before all that still waits, with ids in the order of first rows."""
        due = final["frame"].to_numpy() < self.earliest()
        table, self._final = final[due], [final[~due]]
        new = np.setdiff1d(table["particle"].to_numpy(), self._ids[:, 0])
        ids = np.vstack([self._ids, np.column_stack([new, self.tracks + np.arange(len(new))])])
        self.tracks += len(new)
        self._ids = ids[np.isin(ids[:, 0], np.append(final["particle"][~due], self._pins[:, 1]))]
        table = table.assign(particle=ids[np.searchsorted(ids[:, 0], table["particle"]), 1])
        return table.sort_values(["frame", "particle"], ignore_index=True)


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
