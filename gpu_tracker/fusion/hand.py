"""The hand preset: it stands in for detection, and hands finished estimates to the history."""

from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pandas as pd

from ..backend import Backend
from ..config import Settings
from ..detection.base import no_detections
from ..detection.detections import Detections
from ..detection.stage import Stage
from ..errors import InputError, warn
from ..frames.depth import as_depth
from ..frames.pixels import as_pixels
from ..io.frames import Frame
from ..io.tables import read_table
from ..linking.base import Linker, Links
from ..support.resumable import State
from .cues import MISSING, ColourCue, DepthCue, window_around
from .fusion import Fusion


class HandStage(Stage):
    FOLLOWS_TRACKS = True
    KEPT = "_tick", "_colours"

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        super().__init__(settings, backend, given)
        self._tick = 0
        self._read_cues(given.get("cue"))

    def state(self) -> State:
        return super().state() | {"fusion": self._fusion._kept()} if self.started else {}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._fusion._restore(state["fusion"])

    def _read_cues(self, source: Any) -> None:
        """One table, or several: by name, or as files that are named by their stems."""
        if isinstance(source, list | tuple):
            source = (
                {Path(each).stem: each for each in source}
                if len(source) > 1
                else next(iter(source), None)
            )
        tables = (
            source if isinstance(source, dict) else {} if source is None else {"device": source}
        )
        tables = {name: read_table(table, holes=True) for name, table in tables.items()}
        ids = pd.concat(
            [
                pd.Series([], dtype=int),
                *(each["particle"] for each in tables.values() if "particle" in each),
            ]
        )
        self._particles = np.unique(ids) if len(ids) else np.zeros(1, np.int64)
        self._tables = {name: self._by_frame(name, table) for name, table in tables.items()}
        self._devices = list(tables) or ["device"]
        self._names = ["colour", "depth", *self._devices]
        if len(set(self._names)) < len(self._names):
            raise InputError("a cue cannot be called colour or depth: those are the frames' own")
        self.columns = {f"{name}_{axis}": float for name in self._names for axis in "xy"}

    def search(self, frames: Iterator[Frame], first: int, start: int) -> Iterator[Detections]:
        count = start
        for count, frame in enumerate(islice(frames, start - first, None), start + 1):
            cues = {name: table.get(count - 1) for name, table in self._tables.items()}
            yield self.step(frame._replace(cues=cues))
        for name, table in self._tables.items():
            if table and max(table) >= count:
                warn(
                    f"the cue {name!r} goes on to frame {max(table)}, but frames count "
                    f"from 0 to {count - 1}"
                )

    def step(self, frame: Frame, lap: Callable[[str], None] = lambda _: None) -> Detections:
        image = _as_colour(frame.pixels, frame.name)
        if not self.started:
            self.prepare(frame)
        if (image.shape, image.dtype) != self._form:
            raise InputError(
                f"{frame.name} is {image.shape} {image.dtype}, unlike the frames before it"
            )
        depth = (
            None
            if frame.depth is None
            else as_depth(frame.depth, image.shape[:2], self.settings.depth, frame.name)
        )
        elapsed, self._tick = max(frame.tick - self._tick, 1), frame.tick
        cues = {name: np.full((len(self._particles), 2), np.nan) for name in self._names}
        for name, places in (frame.cues or {}).items():
            if places is not None and (name not in cues or np.size(places) != cues[name].size):
                raise InputError(
                    f"the cue {name!r} of {frame.name} is not one x and y for each hand"
                )
            if places is not None:
                cues[name] = np.reshape(places, (-1, 2)).astype(float)
        for target, expected in enumerate(self._fusion.predicted(elapsed)):
            found = self._search(image, depth, target, expected, cues[self._devices[0]][target])
            cues["colour"][target], cues["depth"][target] = found
        lap("detect")
        fused = self._fusion.step(cues, elapsed)
        lap("link")

        known = np.flatnonzero(np.isfinite(fused.x) & fused.trust.any(axis=1))
        for target in known[(fused.trust[known] > 0.5).sum(axis=1) > 1]:
            self._colours[target].learn(image, np.array([fused.x[target], fused.y[target]]))
        if len(known) == 0:
            return Detections(no_detections({"x": float, "y": float}), mark=frame.mark)
        columns = {
            "x": fused.x,
            "y": fused.y,
            "vx": fused.vx,
            "vy": fused.vy,
            "particle": self._particles,
        }
        columns |= {
            f"{name}_{axis}": cues[name][:, index]
            for name in self._names
            for index, axis in enumerate("xy")
        }
        return Detections(columns, selected=known, mark=frame.mark)

    def _search(
        self,
        image: np.ndarray,
        depth: np.ndarray | None,
        target: int,
        expected: np.ndarray,
        device: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        side, colour = self.settings.hand.window, self._colours[target]
        fresh = np.isnan(expected[0])
        # A device that has strayed would drag the window off the hand.
        strayed = self.settings.fusion.outvote and np.hypot(*(device - expected)) > side / 4
        centre = expected if strayed or not np.isfinite(device).all() else device
        if np.isnan(centre[0]) and depth is not None:
            centre = self._depth.find(depth, (slice(0, None), slice(0, None)), MISSING)
        if np.isnan(centre[0]):
            return MISSING, MISSING
        window, due = window_around(centre, side, image.shape), centre if fresh else expected
        by_depth = MISSING if depth is None else self._depth.find(depth, window, due)
        if fresh and np.isnan(by_depth[0]):
            colour.discover(image, window, centre)
        elif fresh:
            colour.learn(image, by_depth)
        return colour.find(image, window, due), by_depth

    def prepare(self, frame: Frame) -> None:
        settings, hand, pictures = self.settings, self.settings.hand, self.pictures
        image = _as_colour(frame.pixels, frame.name)
        background = behind = None
        if "background" in pictures:
            background = _as_colour(*pictures["background"]).astype(image.dtype)
            if background.shape != image.shape:
                raise InputError(
                    f"{pictures['background'][1]} is {background.shape}, and the frames "
                    f"{image.shape}"
                )
        if "depth_background" in pictures:
            picture, name = pictures["depth_background"]
            behind = as_depth(picture, image.shape[:2], settings.depth, name)
        self._colours = [ColourCue(hand, background) for _ in self._particles]
        self._depth = DepthCue(hand, settings.depth.scale, behind)
        noises = {"colour": hand.colour_noise, "depth": hand.depth_noise} | dict.fromkeys(
            self._devices, hand.device_noise
        )
        self._fusion = Fusion(noises, len(self._particles), settings=settings)
        self._form, self._tick, self.started = (image.shape, image.dtype), frame.tick, True

    def _by_frame(self, name: str, table: pd.DataFrame) -> dict[int, np.ndarray]:
        targets = (
            np.searchsorted(self._particles, table["particle"])
            if "particle" in table
            else 0 * table["frame"]
        )
        places: dict[int, np.ndarray] = {}
        for frame, target, x, y in zip(
            table["frame"], targets, table["x"], table["y"], strict=True
        ):
            row = places.setdefault(frame, np.full((len(self._particles), 2), np.nan))[target]
            if np.isfinite(row[0]):
                raise InputError(f"the cue {name!r} has two rows for one hand in frame {frame}")
            row[:] = x, y
        return places


class AlreadyLinked(Linker):
    """The linker of a stage that knows its own targets."""

    KEPT = ("_particles",)
    _particles = np.empty(0, np.int64)

    def alive(self) -> np.ndarray:
        return self._particles

    def take_over(self, alive: np.ndarray, next_particle: int) -> None:
        self._particles = alive

    def step(self, seen: Detections) -> Links:
        if "particle" not in seen.columns:
            raise InputError("the hand preset takes frames. To fuse tables alone, use gt.Fusion.")
        self._particles = np.union1d(self._particles, seen.columns["particle"])
        return Links(seen.columns["particle"], np.array([seen.columns["vx"], seen.columns["vy"]]))


def _as_colour(image: Any, name: str) -> np.ndarray:
    pixels = as_pixels(image, name)
    if pixels.ndim == 2:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    if pixels.ndim != 3 or pixels.shape[2] not in (3, 4):
        raise InputError(f"{name} has shape {pixels.shape}, and a frame is (rows, columns[, 3])")
    return pixels[..., :3]
