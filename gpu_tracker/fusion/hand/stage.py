"""The hand preset: it stands in for detection, and hands finished estimates to the history."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import pandas as pd

from ...backend import Backend
from ...config import Settings
from ...detection.base import no_detections
from ...detection.detections import Detections
from ...detection.stage import Stage
from ...errors import InputError, warn
from ...frames.depth import as_depth
from ...frames.pixels import as_pixels
from ...io.read_table import read_table
from ...io.recordings.frames import Frame
from ...linking.base import Linker, Links
from ...support.resumable import State
from ..cue_filter import CueFilter
from .bands import colour_in_band, depth_in_band
from .colour_cue import ColourCue
from .cues import Place, window_around
from .depth_cue import DepthCue
from .lookout import Lookout

# Slow errors, in each cue's stated noise: shading moves the colour cue, and a device drifts.
_SHADING, _DRIFT = 0.7, 1.4


class HandStage(Stage):
    FOLLOWS_TRACKS = True
    VERSION = 2
    KEPT = "_tick", "_lookouts"

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        super().__init__(settings, backend, given)
        self._tick = 0
        self._read_cues(given.get("cue"))

    def state(self) -> State:
        return super().state() | {"fusion": self._fusion.state()} if self.started else {}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._fusion.restore(state["fusion"])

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
        depth = None if frame.depth is None else self._as_depth(frame.depth, frame.name)
        elapsed, self._tick = float(max(frame.tick - self._tick, 1)), frame.tick
        places, expected = self._given(frame), self._fusion.predicted(elapsed)
        for target, (due, device) in enumerate(
            zip(expected.tolist(), places[:, 2].tolist(), strict=True)
        ):
            places[target, :2], afresh = self._search(image, depth, target, due, device)
            if afresh:
                self._fusion.restart(target)
                expected[target] = np.nan
        lap("detect")
        fused = self._fusion.fuse(places, expected, elapsed)
        lap("link")

        known = fused.trust.sum(axis=1).nonzero()[0]
        if len(known) == 0:
            return Detections(no_detections({"x": float, "y": float}), mark=frame.mark)
        columns = dict(zip(("x", "y", "vx", "vy"), fused, strict=False), particle=self._particles)
        columns.update(zip(self.columns, places.reshape(len(places), -1).T, strict=True))
        selected = None if len(known) == len(places) else known
        return Detections(columns, selected=selected, mark=frame.mark)

    def _given(self, frame: Frame) -> np.ndarray:
        """(targets, cues, 2), with those that came with the frame filled in."""
        places = np.full((len(self._particles), len(self._names), 2), np.nan)
        for name, given in (frame.cues or {}).items():
            if given is None:
                continue
            given = np.asarray(given, float)
            if name not in self._names or given.size != 2 * len(places):
                raise InputError(
                    f"the cue {name!r} of {frame.name} is not one x and y for each hand"
                )
            for target, (x, y) in enumerate(given.reshape(-1, 2).tolist()):
                if math.isfinite(x + y):
                    places[target, self._names.index(name)] = x, y
        return places

    def _search(
        self, image: np.ndarray, depth: np.ndarray | None, target: int, due: Place, device: Place
    ) -> tuple[list[Place], bool]:
        """Both cues, and whether the hand is found away from its track."""
        hand, outvote = self.settings.hand, self.settings.fusion.outvote
        plain = not (outvote or math.isnan(device[0]))
        seen, afresh = self._lookouts[target].look(image, depth, device if plain else due, device)
        found = [seen.colour[:2], seen.depth[:2]]
        if hand.colour_band or hand.depth_band:
            centres = [device, due] if plain else [seen.palm[:2], device, due]
            if centre := next((each for each in centres if not math.isnan(each[0])), None):
                window = window_around(centre, hand.window, image.shape)
                if hand.colour_band and self._background is not None:
                    found[0] = colour_in_band(image, self._background, window, hand.colour_band)
                if hand.depth_band and depth is not None and self._behind is not None:
                    band = tuple(each / self.settings.depth.scale for each in hand.depth_band)
                    found[1] = depth_in_band(depth, self._behind, window, band)
        return found, afresh and outvote

    def _as_depth(self, depth: Any, name: str) -> np.ndarray:
        return _plain(as_depth(depth, self._form[0][:2], self.settings.depth, name)[..., -1])

    def prepare(self, frame: Frame) -> None:
        settings, hand, pictures = self.settings, self.settings.hand, self.pictures
        image = _as_colour(frame.pixels, frame.name)
        self._form, background, behind = (image.shape, image.dtype), None, None
        if "background" in pictures:
            background = _as_colour(*pictures["background"]).astype(image.dtype)
            if background.shape != image.shape:
                raise InputError(
                    f"{pictures['background'][1]} is {background.shape}, and the frames "
                    f"{image.shape}"
                )
        if "depth_background" in pictures:
            behind = self._as_depth(*pictures["depth_background"])
        self._background, self._behind = background, behind
        by_depth = DepthCue(settings.depth.scale, behind)
        self._lookouts = [Lookout(hand, ColourCue(background), by_depth) for _ in self._particles]
        devices = len(self._devices)
        noises = [hand.colour_noise, hand.depth_noise, *[hand.device_noise] * devices]
        drifts = [_SHADING * hand.colour_noise, 0.0, *[_DRIFT * hand.device_noise] * devices]
        self._fusion = CueFilter(noises, len(self._particles), settings, drifts, reference=0)
        self._tick, self.started = frame.tick, True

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
        if not set(self._particles.tolist()).issuperset(seen.columns["particle"].tolist()):
            self._particles = np.union1d(self._particles, seen.columns["particle"])
        return Links(seen.columns["particle"], np.array([seen.columns["vx"], seen.columns["vy"]]))


def _as_colour(image: Any, name: str) -> np.ndarray:
    pixels = as_pixels(image, name)
    if pixels.ndim == 2:
        return cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)
    if pixels.ndim != 3 or pixels.shape[2] not in (3, 4):
        raise InputError(f"{name} has shape {pixels.shape}, and a frame is (rows, columns[, 3])")
    return _plain(pixels[..., :3])


def _plain(image: np.ndarray) -> np.ndarray:
    """Any other layout would be compiled for anew."""
    return image if image.flags.c_contiguous and image.flags.writeable else image.copy()
