"""The hand preset: it stands in for detection, and hands finished estimates to the history."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from time import perf_counter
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
from .bands import DepthBand, colour_in_band
from .colour_cue import ColourCue
from .cues import Cue, Pictures, Place, window_around
from .depth_cue import DepthCue
from .palm_search import UNSEEN, PalmSearch

# Slow errors, in each cue's stated noise: shading moves the colour cue, and a device drifts.
_SHADING, _DRIFT = 0.7, 1.4
_Work = tuple[float, Pictures]


class HandStage(Stage):
    FOLLOWS_TRACKS = True
    VERSION = 3
    KEPT = "_tick", "_palm_searches", "_bands"

    def __init__(self, settings: Settings, backend: Backend, given: Mapping[str, Any]) -> None:
        super().__init__(settings, backend, given)
        self._tick = 0
        self._last: tuple[np.ndarray, list[list[_Work]]] | None = None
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
        skipped = self.settings.input.part.start
        for count, frame in enumerate(islice(frames, start - first, None), start + 1):
            cues = {name: table.get(skipped + count - 1) for name, table in self._tables.items()}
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
        works = []
        for target, (due, device) in enumerate(
            zip(expected.tolist(), places[:, 2].tolist(), strict=True)
        ):
            places[target, :2], work, afresh = self._search(image, depth, target, due, device)
            works.append(work)
            if afresh:
                self._fusion.restart(target)
                expected[target] = np.nan
        self._last = places, works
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

    def cues(self, target: int) -> dict[str, Cue]:
        """Those of the last frame."""
        if not 0 <= target < len(self._particles):
            raise InputError(f"there is no hand {target}: they count from 0")
        if self._last is None:
            return {}
        places, work = self._last[0][target].tolist(), self._last[1][target]
        work = work + [(0.0, {})] * len(self._devices)
        return {
            name: Cue(x, y, *own)
            for name, (x, y), own in zip(self._names, places, work, strict=True)
        }

    def _search(
        self, image: np.ndarray, depth: np.ndarray | None, target: int, due: Place, device: Place
    ) -> tuple[list[Place], list[_Work], bool]:
        """Both cues, what each took and saw, and whether the hand is found away from its track."""
        hand, outvote, palm_search = (
            self.settings.hand,
            self.settings.fusion.outvote,
            self._palm_searches[target],
        )
        plain, is_paper = not (outvote or math.isnan(device[0])), hand.cues == "paper"
        seen, afresh = (
            (UNSEEN, False)
            if is_paper
            else palm_search.look(image, depth, device if plain else due, device)
        )
        found: list[Place] = [seen.colour[:2], seen.depth[:2]]
        work: list[_Work] = [
            (seconds, {} if mask is None else {"hand": mask.view(bool)})
            for seconds, mask in zip(palm_search.seconds, seen.masks, strict=True)
        ]
        if is_paper or hand.colour_band or hand.depth_band:
            centres = [device, due] if plain else [seen.palm[:2], device, due]
            if centre := next((each for each in centres if not math.isnan(each[0])), None):
                window = window_around(centre, hand.window, image.shape)
                if (is_paper or hand.depth_band) and depth is not None and self._behind is not None:
                    found[1], work[1] = _timed(self._bands[target].find, depth, window)
                if (is_paper or hand.colour_band) and self._background is not None:
                    band = hand.colour_band, centre if math.isnan(found[1][0]) else found[1]
                    found[0], work[0] = _timed(
                        colour_in_band, image, self._background, window, *band
                    )
        return found, work, afresh and outvote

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
        if hand.cues == "paper" and (
            background is None or (frame.depth is not None and behind is None)
        ):
            raise InputError(
                "the paper's cues subtract the empty scene: give --background, and with depth "
                "--depth-background"
            )
        self._background, self._behind = background, behind
        self._bands = [
            DepthBand(behind, hand.depth_band, settings.depth.scale) for _ in self._particles
        ]
        by_depth = DepthCue(settings.depth.scale, behind)
        self._palm_searches = [
            PalmSearch(hand, ColourCue(background), by_depth) for _ in self._particles
        ]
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


def _timed(find: Callable[..., tuple[Place, Pictures]], *arguments: Any) -> tuple[Place, _Work]:
    began = perf_counter()
    place, pictures = find(*arguments)
    return place, (perf_counter() - began, pictures)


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
