"""The sorter over a whole recording or table."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ...config.loading import updated
from ...detection.detections import Detections
from ...engine import Setup
from ...errors import InputError, warn
from ...sorting.checks import doubts_of
from ...sorting.decisions import COMMAND, Decider
from ...sorting.rules import can_change
from ...support.plugins import function_named
from ...support.resumable import Resumable
from ..sources.feed import Feed
from .figures import figures_of
from .job import Listing


class Sorting(Listing):
    """The commands for a whole recording or table."""

    COMMAND, SORTS = "sort", True
    SEGMENTED = False  # its commands are those that a live sorter would give
    STORED: ClassVar[dict[str, str]] = {"rows": "_rows", "sorting": "decider"}

    def __init__(self, feed: Feed) -> None:
        super().__init__(feed)
        name = self.engine.setup.given.get("classify")
        self.decider = Decider(
            self.engine.settings, function_named(name, "--classify") if name else None
        )
        if name:
            self.decider.on_fault = partial(_refuse, name)
        self._swept: list[tuple[dict[str, Any], Decider, list[np.ndarray]]] = []

    @classmethod
    def over(cls, setup: Setup, source: Any) -> Self:
        """It keeps no tracks unless it is told to, since they take ever more memory."""
        return super().over(
            replace(setup.for_sorting(), keeps_tracks=bool(setup.keeps_tracks)), source
        )

    def sweep(self, name: str, values: list[Any]) -> None:
        """Also decide with each of these values, from the same tracks."""
        for value in values:
            settings = updated(self.engine.settings, {name: value})
            if not can_change(name) or name == "sorter.follow_background":
                raise InputError(f"{name} changes the tracks: sweep a setting of the sorter itself")
            decider = Decider(
                settings.with_values({"sorter.follow_background": False}), self.decider.callback
            )
            decider.on_fault = self.decider.on_fault
            self._swept.append(({name: value}, decider, [np.zeros(0, COMMAND)]))

    def figures(self, commands: pd.DataFrame, truth: pd.DataFrame | None) -> dict[str, Any]:
        sweep = [
            value | figures_of(decider, pd.DataFrame(np.concatenate(own)), truth)
            for value, decider, own in self._swept
        ]
        return figures_of(self.decider, commands, truth) | ({"sweep": sweep} if sweep else {})

    def take(self, detections: Detections) -> None:
        commands = self.decider.step(linked := self.engine.advance(detections))
        for _, decider, own in self._swept:
            own.append(decider.step(linked))
        self._rows.append(len(commands), _columns_of(commands))

    def rest(self) -> pd.DataFrame:
        return self._emptied(_columns_of(np.zeros(0, COMMAND)))

    def counts(self) -> dict[str, int]:
        counts = self.decider.tally.counts()
        del counts["classify_errors"]
        return super().counts() | counts

    def conclude(self) -> None:
        for doubt in doubts_of(self.decider):
            warn(doubt)

    def stages(self) -> dict[str, Resumable]:
        return super().stages() | {"sorter": self.decider}

    def rebuild(self, stages: Collection[str]) -> None:
        if "sorter" in stages:  # which needs the linker's velocities, and so rebuilds that too
            self.decider.replay(self.engine.replay())
            stages = set(stages) - {"linker"}
        super().rebuild(stages)


def _refuse(name: str, error: Exception) -> None:
    raise error if isinstance(error, InputError) else InputError(f"{name} raised {error!r}")


def _columns_of(commands: np.ndarray) -> dict[str, np.ndarray]:
    return {name: commands[name] for name in COMMAND.names or ()}
