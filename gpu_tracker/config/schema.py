"""The settings of all stages as one value. `docs/reference/settings.md` is generated from it."""

import os
from collections.abc import Collection
from typing import Any

from pydantic import PrivateAttr

from .fields import Section
from .sections.detection import Beads, Blobs, Detect, Keep, Kiln, Shapes, Spots
from .sections.frames import Background, Calibration, Depth, Input
from .sections.fusion import Fusion, Hand
from .sections.linking import Appearance, Bedload, Filter, Link
from .sections.run import Limits, Run
from .sections.sorting import Classifier, Live, Sorter
from .sections.stitching import Flight, Stitch

FORMAT_VERSION = 1
PATHS = "input.mask", "background.image", "depth.background"
OF_THE_MACHINE = "run.backend", "run.device"  # not saved, as the next run may be elsewhere


class Settings(Section):
    run: Run
    input: Input
    background: Background
    detect: Detect
    spots: Spots
    shapes: Shapes
    keep: Keep
    blobs: Blobs
    beads: Beads
    link: Link
    filter: Filter
    bedload: Bedload
    appearance: Appearance
    sorter: Sorter
    live: Live
    classifier: Classifier
    calibration: Calibration
    depth: Depth
    kiln: Kiln
    stitch: Stitch
    flight: Flight
    fusion: Fusion
    hand: Hand
    limits: Limits

    _preset: str = PrivateAttr("spots")
    _chosen: dict[str, Any] = PrivateAttr({})

    @property
    def preset(self) -> str:
        return self._preset

    def chosen(self) -> dict[str, Any]:
        """What was set on top of the preset, with paths that hold from any folder."""
        return {
            name: os.path.abspath(value) if name in PATHS and value else value
            for name, value in self._chosen.items()
            if name not in OF_THE_MACHINE
        }

    def changed(self, sections: dict[str, dict[str, Any]]) -> "Settings":
        copies = {name: getattr(self, name).model_copy(update=sections[name]) for name in sections}
        return self.model_copy(update=copies)

    def with_values(self, values: dict[str, Any]) -> "Settings":
        """The same, from `{"section.key": value}`."""
        sections: dict[str, dict[str, Any]] = {}
        for name, value in values.items():
            section, key = name.split(".")
            sections.setdefault(section, {})[key] = value
        return self.changed(sections)

    def without(self, names: Collection[str]) -> "Settings":
        """With these at their defaults, as if they had not been set."""
        fields = {name: type(getattr(self, name.split(".")[0])).model_fields for name in names}
        plain = self.with_values({name: fields[name][name.split(".")[1]].default for name in names})
        plain._chosen = {name: value for name, value in self._chosen.items() if name not in names}
        return plain

    def value(self, name: str) -> Any:
        section, key = name.split(".")
        return getattr(getattr(self, section), key)

    def files(self) -> list[str]:
        """The files that these settings name."""
        return list(filter(None, map(self.value, PATHS)))
