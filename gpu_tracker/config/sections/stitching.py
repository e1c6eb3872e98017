"""Settings of stitching, and of the flights that are fitted to its tracks."""

from ..fields import Amount, Real, Row, Section, Whole, setting


class Stitch(Section):
    enabled: bool = setting(False, "Stitch the tracks. Faulty ones are dropped.")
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
        (2.0, 2.0, 0.1, 1.0, 2.0, 1e5), "a to f in eq. 4. f is in our unit of texture energy."
    )
    min_length: Whole = setting(6, "Stitched tracks with fewer detections are dropped.", ge=2)
    keep_short: bool | None = setting(
        None, "Keep those all the same. Unset: only if the fused detector had no depth."
    )


class Flight(Section):
    degree: Whole = setting(2, "Of the polynomials.", ge=1, le=6)
    lance: Row | None = setting(
        None, "`[x, y, z]` in millimetres. Flights that lead back to it start there."
    )
