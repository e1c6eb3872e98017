"""Small runs that together call the compiled code of ordinary use. They write where they run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.flights import flights
from ..analysis.measuring.diffusion import msd_of
from ..analysis.measuring.paths import Paths
from ..analysis.measuring.velocities import velocities
from ..analysis.scoring import evaluate
from ..config.loading import preset_names
from ..engine import Setup
from ..linking.association.matrices import assigned
from ..live.sorter import Sorter
from ..live.tracker import Tracker
from ..offline import Detecting, Tracking, table_of
from ..offline.execution.task import Task
from ..scenes import SCENES, simulate

_TYPES = {"uint8": 1, "uint16": 16, "float32": 1 / 255}  # with the gain that suits each
_SMALL = {"frames": 24, "width": 320, "height": 240}
_CUT = {"run.segment_frames": 8}
# What a survey may choose, besides what it chooses for the scenes here.
_SHAPES: list[dict[str, Any]] = [
    {"shapes.fill": True, "shapes.neck": 0.9, "keep.hollow": [0, 1]},
    {"shapes.texture": True, "background.method": "median"},
    {"background.method": "median", "background.quantile": 0.9},
    {"background.method": "mean"},
]


def _tracked(source: Any, **keywords: Any) -> pd.DataFrame:
    return table_of(Tracking.over(Setup.configured(**keywords, backend="cpu"), source))


def _written(source: str, output: str, kind: Any = Tracking, **keywords: Any) -> None:
    task = Task(kind, keywords | {"backend": "cpu"}, Path(source), Path(output))
    task.run(task.job())


def _tables() -> None:
    """Points at rest, adrift and in a crowd, in the plane and in space, with a hole in a track."""
    random = np.random.default_rng(0)
    for count, axes, step in (30, "xy", 1), (300, "xy", 40), (300, "xyz", 1), (20_000, "xy", 1):
        frames = 12 if count < 1000 else 3
        start = random.uniform(0, 30 * count ** (1 / len(axes)), (count, len(axes)))
        paths = start + random.normal(step, 1, (frames, count, len(axes))).cumsum(0)
        table = pd.DataFrame(paths.reshape(-1, len(axes)), columns=list(axes))
        table = table.assign(frame=table.index // count, area=50.0).drop(5 * count, errors="ignore")
        _tracked(table)
    table.to_csv("points.csv")
    _written("points.csv", "tracks.csv")
    for settings in _CUT, {"link.assignment": "jpda"}, {"stitch.enabled": True}:
        _tracked(simulate("belt", **_SMALL).truth.drop(columns="particle"), settings=settings)


def _studies() -> None:
    """Masks, volumes, lineages, measurements, and the operations on their own."""
    masks = np.kron(np.arange(48).reshape(6, 8), np.ones((8, 8), int))
    masks = np.array([np.roll(masks, frame, 1) for frame in range(12)])
    tracks = _tracked(masks, detector="labels", divisions=True, coalescence=True)
    _tracked(np.array([_frames("spots", "uint8")[:6]] * 3), axes="TZYX")
    paths = Paths.of(tracks, {})
    velocities(tracks), msd_of(paths, 3, True)
    assigned(np.eye(2), 1)


def _frames(name: str, dtype: str) -> list[np.ndarray]:
    scene = simulate(name, **_SMALL, particles=20)
    return [frame.astype(dtype) * _TYPES[dtype] for frame in scene.frames()]


def _spots(dtype: str) -> None:
    """The default preset, with its survey, on grey and colour frames."""
    for name in "spots", "belt":
        frames = _frames(name, dtype)
        np.save("frames.npy", frames)
        _written("frames.npy", "found.csv", Detecting)
        _written("frames.npy", "tracks.csv", settings=_CUT)
        _tracked(frames)
    _tracked([np.dstack([frame] * 3) for frame in frames[:4]])
    for settings in _SHAPES:
        _tracked(frames, dark=True, diameter=12, settings={"detect.method": "shapes"} | settings)
    _tracked(frames, diameter=12, settings={"detect.polarity": "both", "spots.scales": 4})
    Tracker(backend="cpu").warm_up(frames[0])


def _presets(dtype: str) -> None:
    like = np.zeros((96, 128), dtype)
    for preset in preset_names():
        if preset != "spots" and (dtype == "uint8" or not preset.startswith("hand")):
            Tracker(preset, backend="cpu").warm_up(None if preset.startswith("hand") else like)
    lines = {"sorter.decide_line": 100, "sorter.nozzle_line": 200}
    Sorter(backend="cpu", settings=lines).warm_up(like)
    _tracked(_frames("belt", dtype), preset="belt")


def _scene(name: str) -> None:
    scene = simulate(name)
    tracks = _tracked(scene.frames(), **scene.keywords())
    evaluate(tracks, scene.truth, scene.radius)
    if name == "kiln":
        flights(tracks, settings=scene.settings)


EXERCISES: dict[str, Callable[[], None]] = {
    "tables": _tables,
    "studies": _studies,
    **{
        f"{name} in {dtype}": partial(exercise, dtype)
        for dtype in _TYPES
        for name, exercise in (("spots", _spots), ("presets", _presets))
    },
    **{f"the {name} scene": partial(_scene, name) for name in SCENES},
}
