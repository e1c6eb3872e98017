"""One way to detect particles, as settings and in words."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..config import Settings
from ..config.loading import FIELDS
from ..detection.detectors.shapes import usual_blur
from ..detection.scale_space import SIGMA_PER_DIAMETER

METHOD, POLARITY, DIAMETER = "detect.method", "detect.polarity", "detect.diameter"
BACKGROUND, QUANTILE = "background.method", "background.quantile"
_TUNED = (
    BACKGROUND, QUANTILE, "detect.snr",
    *(name for name in FIELDS if name.startswith(("spots.", "shapes.", "keep."))),
)  # fmt: skip
SURVEYED = METHOD, POLARITY, DIAMETER, "input.ignore", *_TUNED
"""The settings that a survey may choose."""
_SHADES = {"dark": "dark", "bright": "bright", "both": "dark and bright"}


def can_be_surveyed(settings: Settings) -> bool:
    is_flat = settings.detect.method in ("spots", "shapes") and not settings.input.has_volumes
    return is_flat and settings.link.method != "fusion"


class Candidate(NamedTuple):
    method: str
    polarity: str
    diameter: float
    tuning: tuple[tuple[str, Any], ...] = ()
    """The further settings that differ from their defaults."""

    @classmethod
    def of(cls, settings: Settings) -> "Candidate":
        detect = settings.detect
        plain = cls(detect.method, detect.polarity, detect.diameter or 0.0)
        return plain.with_values({name: settings.value(name) for name in _TUNED})

    def value(self, name: str) -> Any:
        return self.settings().get(name, FIELDS[name].default)

    def with_values(self, values: Mapping[str, Any]) -> "Candidate":
        values = self.settings() | dict(values)
        other = "shapes." if values[METHOD] == "spots" else "spots."
        tuning = tuple(
            (name, values[name])
            for name in _TUNED
            if values.get(name, FIELDS[name].default) != FIELDS[name].default
            and not name.startswith(other)
        )
        return Candidate(values[METHOD], values[POLARITY], values[DIAMETER], tuning)

    def sized(self, diameter: float) -> "Candidate":
        """To two digits, so that a user can give the very same."""
        return self._replace(diameter=float(f"{diameter:.2g}"))

    @property
    def sizes(self) -> tuple[float, float]:
        """The least and greatest diameter that it searches."""
        factor = 2 ** ((self.value("spots.scales") - 1) / 6)
        return self.diameter / factor, self.diameter * factor

    @property
    def blur(self) -> float:
        """The finest detail that it sees, as a sigma."""
        if self.method == "shapes":
            return self.value("shapes.blur") or usual_blur(self.diameter)
        return SIGMA_PER_DIAMETER * self.sizes[0]

    @property
    def background(self) -> tuple[str, float | None]:
        return self.value(BACKGROUND), self.value(QUANTILE)

    @property
    def family(self) -> tuple[Any, ...]:
        """Those of one family mostly find the same."""
        is_sharp = self.value("shapes.blur") is None
        return self.method, self.value("shapes.texture"), is_sharp, self.value(BACKGROUND)

    @property
    def kind(self) -> tuple[Any, ...]:
        look = self.value("shapes.fill"), self.value("shapes.texture")
        return self.method, self.polarity, self.background, look

    def settings(self) -> dict[str, Any]:
        return {METHOD: self.method, POLARITY: self.polarity, DIAMETER: self.diameter} | dict(
            self.tuning
        )

    def words(self) -> str:
        (least, most), size = self.sizes, f"about {self.diameter:.3g}"
        size = f"{least:.2g} to {most:.0f}" if most > least else size
        behind = " against a median background" * (self.value(BACKGROUND) == "median")
        behind = " against the empty scene" if behind and self.value(QUANTILE) else behind
        shade = "textured" if self.value("shapes.texture") else _SHADES[self.polarity]
        return f"{shade} {self.method}, {size} px across{behind}"

    def options(self) -> str:
        """Those that select it."""
        shade = "--set detect.polarity=both" if self.polarity == "both" else f"--{self.polarity}"
        words = [f"{shade} --diameter {self.diameter:g} --set detect.method={self.method}"]
        words += [
            f"{name}={json.dumps(value).strip('[]' + chr(34))}" for name, value in self.tuning
        ]
        return " --set ".join(
            each.replace(", ", ",") if at else each for at, each in enumerate(words)
        )


def given_in(settings: Settings) -> dict[str, Any]:
    """What the user has decided, and no candidate may change."""
    chosen, detect = settings.chosen(), settings.detect
    given = {name: settings.value(name) for name in _TUNED if name in chosen}
    if METHOD in chosen or detect.polarity == "both" or any("spots." in name for name in given):
        given[METHOD] = detect.method
    if detect.polarity != "auto":
        given[POLARITY] = detect.polarity
    if detect.diameter:
        given |= {DIAMETER: detect.diameter, "spots.scales": settings.spots.scales}
    if settings.background.method != "none":
        given[BACKGROUND] = settings.background.method
    if given.get(BACKGROUND, "median") != "median" or any(
        name in chosen for name in ("background.window", "background.exact", "background.centred")
    ):
        given[QUANTILE] = settings.background.quantile
    if detect.threshold is not None:  # it leaves the automatic ones no part
        automatic = "detect.snr", "spots.faintest", "shapes.faintest", "shapes.weakest"
        given |= {name: settings.value(name) for name in automatic}
    return given


def is_decided(settings: Settings) -> bool:
    """Whether a survey has nothing to choose."""
    return {METHOD, POLARITY, DIAMETER, BACKGROUND} <= given_in(settings).keys()


def unsurveyed(settings: Settings) -> Settings:
    """With nothing decided that a survey may choose, but for the boxes and a given background."""
    names = set(SURVEYED) - {"input.ignore"}
    if settings.background.method != "median":
        names -= {BACKGROUND}
    return settings.without(names)
