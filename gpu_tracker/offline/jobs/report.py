"""What a job has counted and learned. The reports of segments add up to that of the run."""

from typing import NamedTuple, Self

import numpy as np

from ...analysis.checks import doubtful_share
from ...engine import Engine
from ...linking.diagnostics import added
from ...linking.summary import MotionSummary


class Report(NamedTuple):
    counts: dict[str, int]
    backend: str
    diagnostics: np.ndarray | None
    """One `linking.diagnostics.COUNTS`, once there is a linker."""
    has_confidence: bool
    doubts: list[str]
    """The detector's."""
    learned: list[str]

    @classmethod
    def of(cls, engine: Engine, counts: dict[str, int]) -> Self:
        linker, detector = engine.linker, engine.detection.detector
        return cls(
            counts,
            engine.backend.NAME,
            linker.diagnostics.counts.copy() if linker else None,
            bool(linker and "confidence" in linker.COLUMNS),
            detector.doubts() if detector else [],
            _learned(engine),
        )

    def since(self, earlier: Self) -> Self:
        return self._with(earlier, -1)

    def plus(self, later: Self) -> Self:
        return later._with(self, 1)._replace(
            has_confidence=self.has_confidence or later.has_confidence,
            doubts=self.doubts or later.doubts,
            learned=max(later.learned, self.learned, key=len),
        )

    def summary(self, rate: float | None) -> list[str]:
        listed = ", ".join(f"{n:,} {name.replace('_', ' ')}" for name, n in self.counts.items())
        speed = "" if rate is None else f"; {rate:,.1f} frames per second"
        lines = [f"{listed}{speed} on the {self.backend} back end"]
        if self.has_confidence and self.diagnostics is not None:
            share = doubtful_share(self.diagnostics)
            lines.append(f"An estimated {share:.2%} of the links are wrong.")
        return lines

    def _with(self, other: Self, sign: int) -> Self:
        counts = {name: count + sign * other.counts[name] for name, count in self.counts.items()}
        return self._replace(
            counts=counts, diagnostics=added(self.diagnostics, other.diagnostics, sign)
        )


def _learned(engine: Engine) -> list[str]:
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
