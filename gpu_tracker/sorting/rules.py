"""The values derived from a sorter's settings. A running sorter swaps it as a whole."""

from ..config import Settings
from ..errors import InputError, warn
from .arrival import Predictor
from .classification import Classify, ParticleClassifier
from .geometry import lines_of


def can_change(name: str) -> bool:
    """Whether a setting leaves the tracks alone."""
    return name.startswith(("sorter.", "classifier."))


class Rules:
    def __init__(
        self, settings: Settings, callback: Classify | None, is_fitting: bool = False
    ) -> None:
        self.settings, bar = settings, settings.sorter
        if settings.link.method not in ("kalman", "gnn"):
            raise InputError("sorting needs a Kalman tracker: use the belt preset")
        if bar.fitted_lines not in (None, lines_of(settings)) and bar.model == "fitted":
            warn(
                f"the correction was fitted for the lines {bar.fitted_lines}, and is not used here"
            )
            bar = bar.model_copy(update={"correction": None})
        self.bar, self.judge = bar, ParticleClassifier(settings, callback)
        self.predictor = Predictor(bar, is_fitting)
        self.spares = bar.hold_fire and bar.yield_weight > 0 and self.judge.tells_apart
        self.crop = bar.crop if callback else 0
        self.valve_delay = bar.valve_delay or self._frames("valve_delay_ms")
        self.min_duration = bar.min_duration or self._frames("min_duration_ms")

    def _frames(self, name: str) -> float:
        milliseconds, fps = getattr(self.bar, name), self.settings.input.fps
        if milliseconds and not fps:
            raise InputError(f"sorter.{name} needs the frame rate: give --fps")
        return milliseconds * (fps or 0) / 1e3
