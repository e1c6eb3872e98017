"""One way to detect particles, as settings and in words."""

from typing import Any, NamedTuple

from ..config import Settings
from ..config.loading import FIELDS

TUNED = "spots.faintest", "spots.max_elongation", "spots.prominence", "detect.snr"
SURVEYED = (
    "detect.method", "detect.polarity", "detect.diameter", "background.method", "input.ignore",
    "spots.scales", *TUNED,
)  # fmt: skip
"""The settings that a survey may choose."""
_SHADES = {"dark": "dark", "bright": "bright", "both": "dark and bright"}


def can_be_surveyed(settings: Settings) -> bool:
    return settings.detect.method in ("spots", "shapes") and settings.link.method != "fusion"


class Candidate(NamedTuple):
    method: str
    polarity: str
    diameter: float
    scales: int = 1
    median: bool = False
    """Whether it adds a median background to what was given."""
    tuning: tuple[tuple[str, float], ...] = ()
    """Further settings."""

    @classmethod
    def of(cls, settings: Settings) -> "Candidate":
        detect = settings.detect
        scales = settings.spots.scales if detect.method == "spots" else 1
        median = settings.background.method == "median"
        tuning = tuple(
            (name, settings.value(name))
            for name in TUNED
            if settings.value(name) != FIELDS[name].default
        )
        return cls(detect.method, detect.polarity, detect.diameter or 0.0, scales, median, tuning)

    @staticmethod
    def untuned(settings: Settings) -> Settings:
        """Without what `of` takes from them, so that other candidates start from the defaults."""
        plain = {"background.method": "none"} if settings.background.method == "median" else {}
        return settings.with_values({name: FIELDS[name].default for name in TUNED} | plain)

    @property
    def sizes(self) -> tuple[float, float]:
        """The least and greatest diameter that it searches."""
        factor = 2 ** ((self.scales - 1) / 6)
        return self.diameter / factor, self.diameter * factor

    @property
    def kind(self) -> tuple[str, str]:
        return self.method, self.polarity

    def sized(self, diameter: float) -> "Candidate":
        """To two digits, so that a user can give the very same."""
        return self._replace(diameter=float(f"{diameter:.2g}"))

    def settings(self) -> dict[str, Any]:
        values = {
            "detect.method": self.method,
            "detect.polarity": self.polarity,
            "detect.diameter": self.diameter,
            "spots.scales": self.scales,
        }
        return values | dict(self.tuning) | ({"background.method": "median"} if self.median else {})

    def words(self) -> str:
        size = f"about {self.diameter:.3g}"
        if self.scales > 1:
            size = "{:.2g} to {:.0f}".format(*self.sizes)
        behind = " against a median background" * self.median
        return f"{_SHADES[self.polarity]} {self.method}, {size} px across{behind}"

    def options(self) -> str:
        """Those that select it."""
        shade = "--set detect.polarity=both" if self.polarity == "both" else f"--{self.polarity}"
        options = f"{shade} --diameter {self.diameter:g} --set detect.method={self.method}"
        options += f" --set spots.scales={self.scales}" * (self.scales > 1)
        options += "".join(f" --set {name}={value:g}" for name, value in self.tuning)
        return options + " --set background.method=median" * self.median


class Given(NamedTuple):
    """What the user has decided, or None where the survey may."""

    method: str | None
    polarity: str | None
    diameter: float | None
    scales: int | None
    background: bool

    @classmethod
    def in_(cls, settings: Settings) -> "Given":
        chosen, detect = settings.chosen(), settings.detect
        named = any(name == "detect.method" or name.startswith("spots.") for name in chosen)
        return cls(
            detect.method if named or detect.polarity == "both" else None,
            None if detect.polarity == "auto" else detect.polarity,
            detect.diameter,
            settings.spots.scales if "spots.scales" in chosen or detect.diameter else None,
            "background.method" in chosen or settings.background.method != "none",
        )
