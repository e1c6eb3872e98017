"""Whole recordings and tables through an engine."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .detection.base import LOOKS, Columns, no_detections
from .engine import Engine
from .errors import InputError
from .io.csv_dialect import as_numbers
from .io.frames import open_recording, with_depth
from .io.tables import axes_of, is_table, read_table
from .linking.history import take_with_holes

Progress = Callable[[int, int | None], None]
"""Told the frames done and, where it is known, the frames in all."""


def silent(done: int, total: int | None) -> None:
    pass


def track_frames(engine: Engine, source: Any, progress: Progress = silent) -> pd.DataFrame:
    def result() -> pd.DataFrame:
        return engine.finished(engine.tracks(engine.detection.columns))

    try:
        for frame, tick, found in _detections(engine, source, progress):
            engine.advance(found, frame, float(tick))
    except InputError as error:
        error.partial = result()
        raise
    return result()


def detect_frames(engine: Engine, source: Any, progress: Progress = silent) -> pd.DataFrame:
    if engine.settings.link.method == "fusion":
        raise InputError("the hand's cues depend on its track, so they come from track, not detect")
    parts: list[Columns] = []
    ticks: list[int] = []

    def result() -> pd.DataFrame:
        blank = no_detections({"frame": np.int64, **engine.detection.columns})
        columns = {name: np.concatenate([part[name] for part in (blank, *parts)]) for name in blank}
        return engine.with_units(
            pd.DataFrame(columns), np.array(ticks, np.float64)[columns["frame"]]
        )

    try:
        for frame, tick, found in _detections(engine, source, progress):
            parts.append({"frame": np.full(len(found["x"]), frame)} | found)
            ticks.append(tick)
    except InputError as error:
        error.partial = result()
        raise
    return result()


def link_table(engine: Engine, source: Any, progress: Progress = silent) -> pd.DataFrame:
    table = _read_detections(engine, source)
    engine.axes = engine.axes_for(axes_of(table))
    coordinates = {axis: table[axis].to_numpy(float) for axis in engine.axes}
    if "z" in table and engine.settings.link.depth_gate:
        coordinates["z"] = as_numbers(table.pop("z")).to_numpy(float, na_value=np.nan)
    with_kinds = "kind" in table and engine.settings.link.method == "bedload"
    if with_kinds:
        coordinates["kind"], kinds = pd.factorize(table.pop("kind"), use_na_sentinel=False)
    engine.history.reserve(len(table) * 9 // 8)
    for frame, rows in _by_frame(table, progress):
        found = {axis: values[rows] for axis, values in coordinates.items()}
        engine.advance(found | {"row": rows}, frame, float(frame))

    tracks = engine.tracks({"row": int})
    rows = tracks.pop("row").to_numpy(np.int64, na_value=-1)
    if with_kinds:
        tracks["kind"] = kinds.take(tracks.get("kind", rows))
    carried = {}
    for column in table.columns.drop(["frame", *engine.axes]):
        name = column
        while name in tracks or (name != column and name in table):
            name = f"input_{name}"
        carried[name] = take_with_holes(table[column], rows)
    return engine.finished(
        pd.concat([tracks, pd.DataFrame(carried, tracks.index, copy=False)], axis=1)
    )


def observations(
    engine: Engine, source: Any, progress: Progress = silent
) -> Iterator[tuple[Columns, int, float]]:
    """Each frame's detections, number and time, from frames or from a table.

    A table's frames without rows come too, while a track may be waiting through them.
    """
    if not is_table(source):
        for frame, tick, found in _detections(engine, source, progress):
            yield found, frame, float(tick)
        return
    table, last = _read_detections(engine, source), None
    known = [
        name
        for name in (*axes_of(table), *LOOKS)
        if name in table and table[name].dtype.kind in "fiu"
    ]
    columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in known}
    for frame, rows in _by_frame(table, progress):
        for empty in (
            range(0) if last is None else range(last + 1, frame)[: engine.settings.link.max_gap]
        ):
            yield {name: values[:0] for name, values in columns.items()}, empty, float(empty)
        yield {name: values[rows] for name, values in columns.items()}, frame, float(frame)
        last = frame


def _read_detections(engine: Engine, source: Any) -> pd.DataFrame:
    table = read_table(source, columns=engine.settings.input.columns)
    if "particle" in table and "observed" in table and table["observed"].dtype.kind == "b":
        # Our own tracks, linked anew: their bridging rows were never detections.
        table = table[table["observed"].fillna(True)].drop(columns="observed")
    return table


def _by_frame(table: pd.DataFrame, progress: Progress) -> Iterator[tuple[int, np.ndarray]]:
    frames = table["frame"].to_numpy()
    order = np.argsort(frames, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(frames[order])) + 1) if len(order) else []
    for done, rows in enumerate(groups, 1):
        yield int(frames[rows[0]]), rows
        progress(done, len(groups))


def _detections(
    engine: Engine, source: Any, progress: Progress
) -> Iterator[tuple[int, int, Columns]]:
    recording = open_recording(source)
    if recording.fps and not engine.settings.input.fps:
        engine.settings = engine.settings.changed({"input": {"fps": recording.fps}})
    if engine.depth is not None:
        recording = with_depth(recording, engine.depth)
    for frame, (tick, found) in enumerate(engine.detection.run(recording.frames)):
        yield frame, tick, found
        progress(frame + 1, recording.count)
