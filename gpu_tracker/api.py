"""Whole recordings and tables in one call."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from .config import load_settings
from .config.keywords import DetectorChoice, Pathname, Picture, keywords_of
from .engine import Setup
from .errors import InputError
from .io.read_table import is_table, read_table
from .offline import Detecting, Job, TableFeed, Tracking, table_of
from .offline.cluster import connected
from .offline.sources.examples import learned_from
from .support.signals import interruptible, uninterrupted


def track(
    source: Any,
    preset: str | None = None,
    *,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
    diameter: float | None = None,
    dark: bool | None = None,
    bright: bool | None = None,
    examples: Any = None,
    max_step: float | None = None,
    max_gap: int | None = None,
    mask: Picture | None = None,
    background: Picture | None = None,
    depth: Any = None,
    depth_background: Picture | None = None,
    cue: Any = None,
    columns: str | None = None,
    fps: float | None = None,
    pixel_size: float | Literal["file"] | None = None,
    detector: DetectorChoice | None = None,
    axes: str | None = None,
    frames: slice | None = None,
    divisions: bool | None = None,
    coalescence: bool | None = None,
    backend: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Frames, or a table of detections, to `frame, particle, x, y, vx, vy, observed, ...`.

    Bad input raises `InputError`, and a doubtful result gives a `TrackingWarning`.

    Args:
        source: A file, folder or glob, an array (frames, rows, columns[, 3]), or an iterable
            of frames. Or a table, as `link` takes it.
        preset: `"spots"` (the default), `"belt"`, `"bedload"`, `"kiln"` or `"hand"`. For a paper's
            own method: `"belt-paper"`, `"appearance-paper"`, `"bedload-paper"`, `"kiln-paper"` or
            `"hand-paper"`.
        config: A TOML file of settings, which go over the preset's.
        settings: `{"section.key": value}`, over the file's. The keywords below go over both.
        diameter: Particle size in pixels, blur included. Unset: from the frames.
        dark: The particles are darker than their background. Unset: from the frames.
        bright: The opposite of `dark`.
        examples: A table or file of `frame, x, y` for five to ten particles, which says what to
            detect. A column `wanted`, where false, marks what to leave out. The settings that they
            teach are in the result's `attrs["settings"]`.
        max_step: Farthest move in a frame, in the unit of x. Unset: learned.
        max_gap: Missed frames that a track survives. Learned if unset.
        mask: A file or array that is non-zero where nothing is detected.
        background: A file or array that shows the empty scene.
        depth: A depth map or per-pixel point cloud for each frame, in any form of `source`.
        depth_background: A file or array with the depth of the empty scene.
        cue: For the hand preset, a device's own positions: a table, or a list of tables.
        columns: A table's own names, as `"frame=t,x=cx,y=cy"`.
        fps: Frames a second. Adds columns in seconds.
        pixel_size: Length of a pixel. Adds columns in that unit. `"file"` takes the
            recording's own, in µm.
        detector: `"labels"` if each frame is a label image. Or your own function of a frame, which
            gives a label image, an (n, 2) array of x and y, or a DataFrame with `x` and `y`.
        axes: A stack's axes, as `"TZYX"` for volumes, which give a column `z`.
        frames: A `slice`, to take only those frames. They keep their numbers.
        divisions: Find where one particle becomes two, and add the column `parent`.
        coalescence: Find where two become one, and add the column `merged_into`.
        backend: `"auto"` (the default), `"cpu"` or `"cuda"`.
        seed: Seed of every random draw.
        workers: Run the segments of a long recording on so many local Dask processes.
        scheduler: Or on the Dask scheduler at this address.
        client: Or through this Dask client.
        **options: None is known: each raises `InputError`, which names what is close.

    Returns:
        A DataFrame with a row for each particle in each frame. Positions are in pixels, and
        velocities in pixels a frame.

    Example:
        >>> tracks = gt.track("simulation/frames.tif", preset="belt")
        >>> list(tracks.columns[:7])
        ['frame', 'particle', 'x', 'y', 'vx', 'vy', 'observed']
    """
    return _run(Tracking, **keywords_of(locals()))


def detect(
    source: Any,
    preset: str | None = None,
    *,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
    diameter: float | None = None,
    dark: bool | None = None,
    bright: bool | None = None,
    examples: Any = None,
    mask: Picture | None = None,
    background: Picture | None = None,
    depth: Any = None,
    fps: float | None = None,
    pixel_size: float | Literal["file"] | None = None,
    detector: DetectorChoice | None = None,
    axes: str | None = None,
    frames: slice | None = None,
    backend: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Frames to `frame, x, y` and the detector's columns.

    Args:
        source: A file, folder or glob, an array (frames, rows, columns[, 3]), or an iterable
            of frames.
        preset: `"spots"` (the default), `"belt"`, `"bedload"`, `"kiln"`, or a paper's own.
        config: A TOML file of settings, which go over the preset's.
        settings: `{"section.key": value}`, over the file's. The keywords below go over both.
        diameter: Particle size in pixels, blur included. Unset: from the frames.
        dark: The particles are darker than their background. Unset: from the frames.
        bright: The opposite of `dark`.
        examples: A table or file of `frame, x, y` for five to ten particles, which says what to
            detect. A column `wanted`, where false, marks what to leave out. The settings that they
            teach are in the result's `attrs["settings"]`.
        mask: A file or array that is non-zero where nothing is detected.
        background: A file or array that shows the empty scene.
        depth: A depth map or per-pixel point cloud for each frame, in any form of `source`.
        fps: Frames a second. Adds columns in seconds.
        pixel_size: Length of a pixel. Adds columns in that unit. `"file"` takes the
            recording's own, in µm.
        detector: `"labels"` if each frame is a label image. Or your own function of a frame, which
            gives a label image, an (n, 2) array of x and y, or a DataFrame with `x` and `y`.
        axes: A stack's axes, as `"TZYX"` for volumes, which give a column `z`.
        frames: A `slice`, to take only those frames. They keep their numbers.
        backend: `"auto"` (the default), `"cpu"` or `"cuda"`.
        workers: Run the segments of a long recording on so many local Dask processes.
        scheduler: Or on the Dask scheduler at this address.
        client: Or through this Dask client.
        **options: Keywords of `track` that have no effect here. Any other raises `InputError`.

    Returns:
        A DataFrame with a row for each detection, in pixels.

    Example:
        >>> found = gt.detect("simulation/frames.tif", preset="belt", frames=slice(0, 10))
        >>> found["frame"].nunique()
        10
    """
    if is_table(source):
        raise InputError("detect takes frames, and this is a table: use track or link")
    return _run(Detecting, **keywords_of(locals()))


@uninterrupted
def link(
    detections: Any,
    preset: str | None = None,
    *,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
    max_step: float | None = None,
    max_gap: int | None = None,
    diameter: float | None = None,
    columns: str | None = None,
    fps: float | None = None,
    pixel_size: float | None = None,
    frames: slice | None = None,
    divisions: bool | None = None,
    coalescence: bool | None = None,
    backend: str | None = None,
    seed: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Detections to tracks, with the table's other columns carried along.

    Args:
        detections: A DataFrame or a file with `frame, x, y[, z]`.
        preset: `"spots"` (the default), `"belt"`, `"bedload"`, `"kiln"`, or a paper's own.
        config: A TOML file of settings, which go over the preset's.
        settings: `{"section.key": value}`, over the file's. The keywords below go over both.
        max_step: Farthest move in a frame, in the unit of x. Unset: learned.
        max_gap: Missed frames that a track survives. Learned if unset.
        diameter: For the bedload preset, a black bead's size in pixels.
        columns: A table's own names, as `"frame=t,x=cx,y=cy"`.
        fps: Frames a second. Adds columns in seconds.
        pixel_size: Length of a pixel. Adds columns in that unit.
        frames: A `slice`, to take only those frames. They keep their numbers.
        divisions: Find where one particle becomes two, and add the column `parent`.
        coalescence: Find where two become one, and add the column `merged_into`.
        backend: `"auto"` (the default), `"cpu"` or `"cuda"`.
        seed: Seed of every random draw.
        **options: Keywords of `track` that have no effect here. Any other raises `InputError`.

    Returns:
        A DataFrame of tracks, as from `track`, in the table's own units.

    Example:
        >>> points = pd.DataFrame({"frame": [0, 0, 1, 1], "x": [0, 50, 51, 1], "y": 0})
        >>> gt.link(points, max_step=5).groupby("particle")["x"].agg(list).tolist()
        [[0.0, 1.0], [50.0, 51.0]]
    """
    keywords = keywords_of(locals())
    for name in "detections", "workers", "scheduler", "client":  # a table stays in this process
        keywords.pop(name, None)
    return table_of(Tracking(TableFeed(Setup.configured(**keywords), detections)))


@interruptible
def stitch(
    tracks: Any,
    *,
    preset: str | None = None,
    config: Pathname | None = None,
    settings: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Join the broken tracks of any tracker, and drop faulty ones. Ids are given anew.

    `preset="kiln-paper"` does so by that paper's rules alone.

    Args:
        tracks: A DataFrame or a file of tracks.
        preset: Whose `stitch` settings to take.
        config: A TOML file of settings.
        settings: `{"section.key": value}`, over the file's.

    Returns:
        A DataFrame of tracks, in which bridging rows fill the gaps.

    Example:
        >>> frames = np.r_[0:20, 25:45]
        >>> broken = {"frame": frames, "particle": frames // 25, "x": 8 * frames, "y": 5 * frames}
        >>> gt.stitch(pd.DataFrame(broken))["particle"].nunique()
        1
    """
    from .stitching import stitch_table

    table, chosen = read_table(tracks), load_settings(preset, config, settings)
    return stitch_table(table, chosen.stitch, most_bridging=chosen.limits.bridging_rows)


@uninterrupted
def _run(
    kind: type[Job],
    source: Any,
    workers: int | None = None,
    scheduler: Any = None,
    client: Any = None,
    resume: bool = False,
    examples: Any = None,
    **options: Any,
) -> pd.DataFrame:
    if resume:
        raise InputError("only a run that writes a file can resume: use the gpu-tracker command")
    setup = Setup.configured(**options)
    if examples is not None:
        training, source = learned_from(examples, setup, source)
        options["settings"] = {**(options.get("settings") or {}), **training}
        setup = Setup.configured(**options)
    wanted = () if is_table(source) else (workers, client or scheduler)
    with connected(*wanted) as client:
        table = table_of(kind.over(setup, source), client)
    if examples is not None:
        table.attrs["settings"] = training
    return table
