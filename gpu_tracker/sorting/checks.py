"""Warnings about a sorter's lines, bar, classes, camera or lamp."""

import numpy as np

from .classifier import UNKNOWN
from .decisions import Decider
from .trails import BELT_X, BELT_Y, TRAIL

_STEPS, _PARTICLES, _REJECTS = 300, 300, 10  # before anything is concluded
_OFF_BAR = 0.1  # of the rejects
_LIGHT = 0.6, 1.5  # shares of the usual light, within which colours can be scaled


def doubts_of(decider: Decider) -> list[str]:
    belt, counts, doubts = decider.belt, decider.tally.counts(), []
    if cause := _about_lines(decider):
        doubts.append(cause)
    rejects = sum(counts[name] for name in ("fired", "held", "late", "off_bar"))
    if counts["off_bar"] >= max(_REJECTS, _OFF_BAR * rejects):
        doubts.append(
            f"{counts['off_bar']:,} of {rejects:,} rejects passed beside the nozzle bar. Check "
            "sorter.first_nozzle, sorter.nozzle_pitch and sorter.nozzle_count against `lateral`."
        )
    seen, judge = decider.tally.by_class(), decider.rules.judge
    expected = dict.fromkeys([*(judge.taught.classes if judge.taught else ()), *judge.ejected])
    for name in expected if counts["commands"] > _PARTICLES and judge.tells_apart else ():
        if name not in seen and name != UNKNOWN and "earlier" not in seen:
            doubts.append(
                f"the class {name!r} has not occurred among {counts['commands']:,} particles, "
                f"which were {', '.join(seen)}. Check its spelling, the feed and the light."
            )
    if belt["leaps"] > 1:
        doubts.append(
            f"in {belt['leaps']} frames all particles went twice as far as usual, or farther. "
            "Frames are probably lost with no timestamp or frame number to show it, and the shots "
            "around them are mistimed."
        )
    if not _LIGHT[0] < decider.lamp.share < _LIGHT[1]:
        doubts.append(
            f"the belt has {decider.lamp.share:.0%} of the light that it had at the start, or when "
            "the classifier was taught. Check the lamp and the exposure, or teach it again."
        )
    return doubts


def _about_lines(decider: Decider) -> str | None:
    """If particles keep passing, and none is decided."""
    table, belt, lane, bar = decider.table, decider.belt, decider.belt.lane, decider.rules.bar
    hits = table.entries["hits"][table.slots]
    if not len(hits) or belt["steps"] - decider.steps_then < max(
        _STEPS, 3 * len(hits) * hits.max()
    ):
        return None
    places = table.trails[table.slots, (hits - 1) % TRAIL, BELT_X : BELT_Y + 1]
    # The lane counts along the travel, and the user's lines along an axis that may run against it.
    is_against = lane.axes[np.abs(lane.axes[:, 0]).argmax(), 0] < 0 and bar.direction is None
    if (lane.decide != bar.decide_line) != is_against and (bar.decide_line or 0) > 0:
        return (
            f"the particles reach sorter.nozzle_line ({bar.nozzle_line:g}) before "
            f"sorter.decide_line ({bar.decide_line:g}), so none gets a command: swap the two lines"
        )
    side = "past it" if (places @ lane.axes[:, 0]).min() > lane.decide else "short of it"
    return (
        f"no particle crosses sorter.decide_line ({bar.decide_line:g}), and those in view are "
        f"{side}. It is a coordinate along the travel, inside the view."
    )
