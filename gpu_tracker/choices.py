"""What a run has worked out for itself: to tell the user, and to save for a repeat."""

from pathlib import Path
from typing import Any

from .config.loading import FIELDS
from .config.writing import write_config
from .detection import DetectionStage
from .detection.base import Detector
from .engine import Engine
from .linking.kalman import KalmanLinker


def detector_of(engine: Engine) -> Detector | None:
    stage = engine.detection
    return stage.detector if isinstance(stage, DetectionStage) and stage.started else None


def described(engine: Engine) -> list[str]:
    detector, linker, lines = detector_of(engine), engine.linker, []
    if detector and detector.threshold and engine.settings.detect.threshold is None:
        lines.append(
            f"The threshold followed the frames, and ended at {detector.threshold:.3g} grey levels."
        )
    if isinstance(linker, KalmanLinker) and linker.motion and linker.motion.learned:
        x, y, _ = linker.motion.flow
        lines.append(f"A step is ({x:.3g}, {y:.3g}), give or take {linker.motion.sigmas[0]:.2g}.")
    return lines


def save_settings(engine: Engine, path: Path) -> None:
    settings, detector = engine.settings, detector_of(engine)
    values: dict[str, Any] = {
        name: settings.value(name) for name in FIELDS if name != "run.backend"
    }
    write_config(
        values | settings.chosen() | (detector.choices() if detector else {}), settings.preset, path
    )
