"""The settings that repeat a run, with what it has worked out for itself."""

from pathlib import Path
from typing import Any

from ...config.loading import FIELDS
from ...config.writing import write_config
from ...engine import Engine


def settings_beside(output: Path) -> Path:
    return output.with_suffix(".settings.toml")


def save_settings(engine: Engine, path: Path, note: str = "") -> None:
    settings, size = engine.settings, "input.pixel_size"
    values: dict[str, Any] = {
        name: settings.value(name) for name in FIELDS if name != "run.backend"
    }
    write_config(
        # The file's own pixel size is saved as a number, for those who read only the tracks.
        values | settings.chosen() | engine.survey.chosen | {size: values[size]},
        settings.preset,
        path,
        note,
    )
