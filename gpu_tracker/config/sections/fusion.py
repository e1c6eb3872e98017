"""Settings of cue fusion and the hand's two cues."""

from typing import Literal

from ..fields import Pair, Real, Section, Whole, setting


class Fusion(Section):
    acceleration: Real = setting(2.5, "How far a target may leave its course in a frame.", gt=0)
    outvote: bool = setting(
        True, "Learn and vote on how far to trust each cue. Off: the plain product."
    )


class Hand(Section):
    cues: Literal["palm", "paper"] = setting(
        "palm",
        "Our search for a palm, or the paper's steps. Setting a band selects them for its cue.",
    )
    window: Whole = setting(141, "Side of the searched square, in pixels.", ge=15)
    colour_band: Pair | None = setting(
        None, "Lower and upper grey difference from the background. Unset: from the hand."
    )
    depth_band: Pair | None = setting(
        None, "Least and most millimetres ahead of the background. Unset: the nearest surface."
    )
    colour_noise: Real = setting(2.0, "Standard deviation of the colour cue, in pixels.", gt=0)
    depth_noise: Real = setting(2.0, "Of the depth cue.", gt=0)
    device_noise: Real = setting(5.0, "Of each cue from a table.", gt=0)
