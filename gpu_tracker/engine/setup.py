"""All that an engine is built from."""

import os
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..config import Settings, load_settings
from ..detection.detectors import detector_of
from ..errors import InputError, log
from ..frames.view import PICTURES
from ..io.recordings.stacks import is_square
from ..io.tables.numbering import Numbering
from ..linking.kalman.model import Learned
from ..support.resumable import State


@dataclass(frozen=True)
class Setup:
    """What a source or a job knows beyond the settings, it adds to a copy before the run."""

    settings: Settings
    given: Mapping[str, Any] = field(default_factory=dict)
    """`depth`, `cue`, the user's `classify` and `detector`, and the pictures that are arrays."""
    axes: str = "xy"
    """Of a table with no rows. Otherwise the first detections decide."""
    numbering: Numbering = field(default_factory=lambda: Numbering(np.empty(0, np.int64), 1))
    """Of a table's frames. The stages see the counted numbers, and the table's own as time."""
    measures: tuple[str, ...] | None = None
    """Those of `MEASURES` that a table has from one of our detectors. None for frames."""
    keeps_tracks: bool | None = None
    """In place of `run.history`."""
    checkpointed: bool = False
    """Whether the run writes checkpoints, for which it keeps its last frames' rows."""
    takes_rate: bool = True
    """False to go on without seconds from a checkpoint whose release found no rate in the file."""
    learned: Learned | None = None
    detection: State | None = None
    """What a linker and a detection stage have learned on the recording's opening frames."""

    @classmethod
    def configured(
        cls, preset: str | None = None, config: Any = None, settings: Any = None, **options: Any
    ) -> Self:
        """From the public keywords."""
        arrays = [
            role for role in PICTURES if not isinstance(options.get(role), str | os.PathLike | None)
        ]
        given = {role: options.pop(role, None) for role in (*arrays, "depth", "cue", "classify")}
        if "background" in given:
            settings = {**(settings or {}), "background.method": "image"}
        detector = options.pop("detector", None)
        if callable(detector) or (isinstance(detector, str) and ":" in detector):
            given["detector"], detector = detector, "function"
        if detector is not None:
            settings = {**(settings or {}), "detect.method": detector}
        return cls(load_settings(preset, config, settings, **options), given)

    @property
    def depth(self) -> Any:
        return self.given.get("depth")

    @property
    def cue(self) -> Any:
        return self.given.get("cue")

    def for_sorting(self) -> Self:
        """Its detections then come with their pictures."""
        return replace(self, given={**self.given, "sorts": True})

    def with_header(
        self,
        fps: float | None,
        pixel_size: tuple[float, float] | None = None,
        slice_spacing: float | None = None,
    ) -> Self:
        """With a source's own rate unless the user gave one, and its pixel size if asked for."""
        given, taken = self.settings.input, dict[str, Any]()
        if fps and not given.fps and self.takes_rate:
            taken["fps"] = fps
        if pixel_size and slice_spacing and given.has_volumes and not given.slice_spacing:
            taken["slice_spacing"] = slice_spacing / pixel_size[0]
        if pixel_size and given.pixel_size == "file":
            if not is_square(pixel_size[0] / pixel_size[1]):
                raise InputError(
                    "the file's pixel size is {:g} by {:g} µm, and only square pixels have one "
                    "length: scale x and y yourself".format(*pixel_size)
                )
            taken["pixel_size"], taken["unit"] = pixel_size[0], "µm"
        elif pixel_size and not given.pixel_length:
            log.info("A pixel is %g µm, says the file. --pixel-size file uses that.", pixel_size[0])
        settings = self.settings.changed({"input": taken})
        settings.input.pixel_length  # noqa: B018  # refuses now, and not after the run
        return replace(self, settings=settings)

    def axes_for(self, columns: Container[str]) -> str:
        """Depth with holes, or behind a gate of its own, is not an axis."""
        gated = self.settings.link.depth_gate or detector_of(self.settings).PARTIAL_DEPTH
        return "xyz" if "z" in columns and not gated else "xy"
