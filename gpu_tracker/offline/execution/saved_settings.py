"""What a run has worked out for itself: to tell the user, and to save for a repeat."""

from pathlib import Path
from typing import Any

from ...config.loading import FIELDS
from ...config.writing import write_config
from ...engine import Engine
from ...linking.summary import MotionSummary


def described(engine: Engine) -> list[str]:
    threshold, linker, lines = engine.detection.threshold, engine.linker, []
    if threshold and engine.settings.detect.threshold is None:
        lines.append(
            f"The threshold followed the frames, and ended at {threshold:.3g} grey levels."
        )
    if linker and isinstance(linker.motion, MotionSummary) and linker.motion.learned:
        (x, y, _), period = linker.motion.flow, engine.setup.numbering.period
        flow = (
            "differs from place to place"
            if linker.motion.local
            else f"is ({x:.3g}, {y:.3g}) {'a frame' if period == 1 else f'in {period} frames'}"
        )
        lines.append(f"The flow {flow}, with a spread of {linker.motion.sigmas[0]:.2g}.")
    return lines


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
