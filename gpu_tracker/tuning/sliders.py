"""The few settings of each detector that are worth a slider."""

from typing import Any, NamedTuple

from ..errors import InputError
from ..survey.candidates import DIAMETER, Candidate


class Slider(NamedTuple):
    name: str
    label: str
    least: float
    most: float
    logarithmic: bool = False


_BLUR = "shapes.blur"
_SNR = Slider("detect.snr", "Least signal over noise", 2, 100, True)
_SLIDERS = {
    "spots": (
        Slider(DIAMETER, "Diameter in pixels", 2.5, 100, True),
        _SNR,
        Slider("spots.faintest", "Faintest, beside a typical one", 0, 1),
        Slider("spots.prominence", "Dip between neighbours", 0, 1),
    ),
    "shapes": (
        Slider(DIAMETER, "Diameter in pixels", 3, 400, True),
        _SNR,
        Slider("shapes.weakest", "Faintest, beside a typical one", 0, 1),
        Slider(_BLUR, "Blur that joins parts", 0.5, 30, True),
        Slider("shapes.neck", "Split where it narrows to", 0, 1),
    ),
}


def sliders_of(candidate: Candidate) -> list[dict[str, Any]]:
    return [
        each._asdict()
        | {"value": candidate.blur if each.name == _BLUR else candidate.value(each.name)}
        for each in _SLIDERS[candidate.method]
    ]


def slid(candidate: Candidate, name: str, value: float) -> Candidate:
    slider = next((each for each in _SLIDERS[candidate.method] if each.name == name), None)
    if slider is None or not slider.least <= value <= slider.most:
        raise InputError(f"no slider sets {name} to {value:g}")
    # The ranges that examples gave were measured at another scale.
    stale = [
        own for own, _ in candidate.tuning if own.startswith("keep.") and name in (DIAMETER, _BLUR)
    ]
    return candidate.with_values(dict.fromkeys(stale) | {name: value})
