"""From linked frames to the finished table: history, stitching and units."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..columns import LAST, spare_name
from ..detection.detectors import detector_of
from ..errors import InputError
from ..frames.units import derived_columns
from ..linking.base import Linked
from ..linking.hindsight.history import History
from ..linking.lineage.families import with_lineage
from .setup import Setup

if TYPE_CHECKING:  # stitching brings SciPy, which takes long to import
    from ..stitching import Stitcher
    from ..stitching.texture import Evidence


class Results:
    def __init__(self, setup: Setup, linker_columns: Mapping[str, type]) -> None:
        self._settings = settings = setup.settings
        self._numbering = setup.numbering
        self._linker_columns, self.history = (
            linker_columns,
            History(settings.link, settings.link.method == "kalman"),
        )
        self._kept = settings.run.history if setup.keeps_tracks is None else setup.keeps_tracks
        self._measures = (
            detector_of(settings).MEASURED if setup.measures is None else setup.measures
        )
        self._evidence: Evidence | None = None
        if settings.stitch.enabled and detector_of(settings).SPECKS:
            from ..stitching import texture

            self._evidence = texture.Evidence()

    def add(self, linked: Linked, from_frames: bool) -> None:
        if self._kept:
            seen = linked.seen
            self.history.add(seen.frame, seen.time, linked.rows, linked.links)
            if from_frames and self._evidence is not None:
                self._evidence.add(seen.frame, seen.weak_peaks)

    def require_history(self) -> None:
        if not self._kept:
            raise InputError("no tracks are kept, because run.history is false")

    def tracks(self, axes: str, columns: Mapping[str, type]) -> pd.DataFrame:
        """The history's rows as they are. `columns` are the detections', should there be none."""
        self.require_history()
        return self.history.table(axes, {**columns, **self._linker_columns})

    def stitcher(self) -> "Stitcher | None":
        if not self._settings.stitch.enabled:
            return None
        from ..stitching import Stitcher

        return Stitcher(self._settings, self._evidence)

    def forget_evidence(self, stitcher: "Stitcher | None") -> None:
        """Of the frames that neither the history nor this stitcher holds any more."""
        if stitcher and self._evidence:
            self._evidence.forget(min(stitcher.earliest(), self.history.released))

    def finished(
        self, rows: pd.DataFrame, axes: str, stitcher: "Stitcher | None", last: bool = True
    ) -> pd.DataFrame:
        """Rows of the history, stitched, with units and with the source's frame numbers."""
        table = self._numbering.per_frame(stitcher.push(rows, last)) if stitcher else rows
        if self._settings.link.has_lineage:
            times = self.history.time_of(table["frame"].to_numpy())
            table = with_lineage(table, self._settings.link, axes, times)
        table = self.with_units(table, axes)
        if self._numbering.recounts:
            table["frame"] = self._numbering.own(table["frame"].to_numpy())
        for column in LAST:
            name = column
            if column == "confidence" and "link_confidence" in rows:  # the input has its own
                name = "link_confidence"
            if column in self._linker_columns and name in table.columns[:-1]:
                table[name] = table.pop(name)
        return self.ending_with_the_newest(table)

    def ending_with_the_newest(self, table: pd.DataFrame) -> pd.DataFrame:
        """So that no column of an earlier release changes its place."""
        link = self._settings.link
        newest = *self._measures, *["parent"] * link.divisions, *["merged_into"] * link.coalescence
        for name in newest:
            if name in table:
                table[name] = table.pop(name)
        return table

    def with_units(
        self, table: pd.DataFrame, axes: str, times: np.ndarray | None = None
    ) -> pd.DataFrame:
        if times is None and self._settings.input.fps:
            times = self.history.time_of(table["frame"].to_numpy())
        added = derived_columns(table, self._settings, axes, times)
        for name in added.keys() & set(table.columns):  # an input's own, from other settings
            table = table.rename(columns={name: spare_name(name, table)})
        return table.assign(**added)
