"""Whole recordings and tables in one call."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from .config import load_settings
from .engine import Engine
from .errors import InputError
from .io.tables import is_table, read_table
from .offline import Detecting, Job, TableFeed, Tracking, collect
from .offline.cluster import connected
from .support.signals import uninterrupted, unmasked


def track(
    source: Any,
    preset: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Frames, or a table of detections, to `frame, particle, x, y, vx, vy, observed, ...`.

    `source` is a path, an array (frames, rows, columns[, 3]) or any iterable of frames. Later
    wins among `preset` (by default `spots`), the `config` file, `settings={"section.key": value}`
    and the options: `backend`, `diameter`, `dark`, `bright`, `max_step`, `max_gap`, `mask`,
    `background`, `depth`, `depth_background`, `cue`, `fps`, `pixel_size` and `seed`. Frames are
    searched on a Dask cluster with `workers=N`, `scheduler=ADDRESS` or `client=CLIENT`. Bad input
    raises `InputError`.
    """
    return _run(Tracking, source, preset, config, settings, **options)


def detect(
    source: Any,
    preset: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Frames to `frame, x, y` and the detector's columns. It takes the keywords of `track`."""
    if is_table(source):
        raise InputError("detect takes frames, and this is a table: use track or link")
    return _run(Detecting, source, preset, config, settings, **options)


@uninterrupted
def link(
    detections: Any,
    preset: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A DataFrame or file with `frame, x, y[, z]` to tracks. It takes the keywords of `track`."""
    for name in "workers", "scheduler", "client":  # linking is sequential
        options.pop(name, None)
    engine = Engine.configured(preset, config, settings, **options)
    return collect(Tracking(engine, TableFeed(engine, detections)))


@unmasked
def stitch(
    tracks: Any,
    *,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Join the broken tracks of any tracker, and drop faulty ones. Ids are given anew."""
    from .stitching import stitch_table

    return stitch_table(read_table(tracks), load_settings(None, config, settings).stitch)


@uninterrupted
def _run(
    kind: type[Job],
    source: Any,
    *layers: Any,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    resume: bool = False,
    **options: Any,
) -> pd.DataFrame:
    if resume:
        raise InputError("only a run that writes a file can resume: use the gpu-tracker command")
    engine = Engine.configured(*layers, **options)
    wanted = () if is_table(source) else (workers, client or scheduler)
    with connected(*wanted) as client:
        return collect(kind.over(engine, source, client))
