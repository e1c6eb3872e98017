"""Settings of stitching, and of the flights that are fitted to its tracks."""

from typing import Any, Literal

from pydantic import model_validator

from ..fields import Amount, Real, Row, Section, Whole, setting

# Where the paper's values are not our defaults.
_TABLE_II = {
    "max_gap": 15,
    "weights": (2, 2, 0.1, 1, 2, 1e11),
    "min_length": 2,
    "keep_short": False,
}


class Stitch(Section):
    enabled: bool = setting(False, "Stitch the tracks. Faulty ones are dropped.")
    method: Literal["curves", "paper"] = setting(
        "curves",
        "Ends must meet along their parabolas, or else the kiln paper's tests alone decide. "
        "`paper` changes the defaults to its own: `max_gap` 15, f 1e11 and `min_length` 2.",
    )
    span: Whole = setting(
        500, "Frames in the moving window. A longer track is judged piece by piece.", ge=1
    )
    min_duration: Whole = setting(2, "A sound tracklet has more detections than this.", ge=1)
    min_speed: Real = setting(1.0, "It is faster than this on average.", ge=0)
    min_regularity: Real = setting(
        0.9, "It correlates better than this with a parabola.", ge=0, le=1
    )
    max_turn: Real = setting(30.0, "An outlier turns by more degrees than this,", ge=0)
    max_jerk: Real = setting(18.0, "and changes its velocity by more than this.", ge=0)
    max_gap: Whole = setting(30, "Tracklets connect over fewer frames than this.", ge=2, le=1000)
    max_overlap: Whole = setting(5, "They merge over fewer frames than this.", ge=1, le=1000)
    max_climb: Real = setting(1500.0, "Largest change of depth at a joint.", gt=0)
    radius: Real = setting(
        10.0, "Ends this near meet, and tracks this near throughout are one.", gt=0
    )
    window: Whole = setting(15, "Half the width of the texture window.", ge=1, le=500)
    weights: tuple[Amount, Amount, Amount, Amount, Amount, Amount] = setting(
        (2.0, 2.0, 0.1, 1.0, 2.0, 1e5),
        "a to f in eq. 4. With `curves`, f is in our unit of energy.",
    )
    min_length: Whole = setting(6, "Stitched tracks with fewer detections are dropped.", ge=2)
    keep_short: bool | None = setting(
        None, "Keep those all the same. Unset: only if the fused detector had no depth."
    )

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_values(cls, given: Any) -> Any:
        is_paper = isinstance(given, dict) and given.get("method") == "paper"
        return _TABLE_II | given if is_paper else given


class Flight(Section):
    degree: Whole = setting(2, "Of the polynomials.", ge=1, le=6)
    lance: Row | None = setting(
        None, "`[x, y, z]` in millimetres. Flights that lead back to it start there."
    )
    fit: Literal["robust", "least_squares"] = setting("robust", "How the polynomials are fitted.")
    kiln_diameter: Real | None = setting(
        None,
        "In millimetres, around the camera's axis. A flight lands where it reaches this wall. "
        "Unset: where it is last seen.",
        gt=0,
    )
    burning: Real | None = setting(
        None, "Least `brightness` of a burning particle. Unset: from those seen to ignite."
    )
