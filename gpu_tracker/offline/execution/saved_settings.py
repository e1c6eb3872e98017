"""The settings that repeat a run, with what it has worked out for itself."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ...config.loading import FIELDS
from ...config.schema import OF_THE_MACHINE
from ...config.writing import write_config
from ...engine import Engine
from ..jobs.job import Job
from ..sources.checksums import chained, fingerprint

_ORIGIN = "Made by {} from the input {}."


class Origin(NamedTuple):
    """What made an output, so that no other command or source takes it for its own."""

    command: str
    input: str

    def __str__(self) -> str:
        return _ORIGIN.format(*self)


def origin_of(job: Job) -> Origin:
    content = chained(fingerprint(job.feed.files)["content"], *job.feed.inside.encode())
    return Origin(job.COMMAND, f"{content:08x}")


def origin_in(saved: Path) -> Origin | None:
    found = re.search(_ORIGIN.format(r"(\w+)", r"(\w+)"), saved.read_text("utf-8", "replace"))
    return Origin(*found.groups()) if found else None


def settings_beside(output: Path) -> Path:
    return output.with_suffix(".settings.toml")


def save_settings(engine: Engine, path: Path, note: str = "") -> None:
    settings, size = engine.settings, "input.pixel_size"
    values: dict[str, Any] = {
        name: settings.value(name) for name in FIELDS if name not in OF_THE_MACHINE
    }
    write_config(
        # The file's own pixel size is saved as a number, for those who read only the tracks.
        values | settings.chosen() | engine.survey.chosen | {size: values[size]},
        settings.preset,
        path,
        note,
    )
