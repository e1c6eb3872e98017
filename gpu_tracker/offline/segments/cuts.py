"""Where a recording is cut, and by how much its segments overlap."""

from itertools import pairwise

from ...config import Settings
from ..sources.feed import Span

_SETTLING = 20  # frames in which a new track finds its velocity
_SHORTEST = 500  # frames
_OVER_ITS_OVERLAP = 10  # a segment's length over that of its overlap
_UNSEARCHED = 0.25  # the cost of a frame that only feeds the background


def margin_of(settings: Settings, gap: int) -> int:
    """The frames that a segment tracks on each side of its own, for gaps up to this length."""
    link, stitch = settings.link, settings.stitch
    stitched = stitch.max_gap + stitch.min_length if stitch.enabled else 0
    return gap + _SETTLING + link.min_length + stitched


def length_of(settings: Settings) -> int:
    """It depends on nothing that a run learns, nor on its workers."""
    if settings.run.segment_frames is not None:
        return settings.run.segment_frames
    window = sliding if (sliding := settings.background.sliding) > 1 else 0
    overlap = 2 * margin_of(settings, settings.link.usual_gap) + _UNSEARCHED * window
    return max(_SHORTEST, 100 * round(_OVER_ITS_OVERLAP * overlap / 100))


def is_long(settings: Settings, count: int | None) -> bool:
    """Whether so many frames are more than one segment."""
    # The other linkers are the papers' own or the hand's, and appearance is learned too slowly.
    can_be_cut = settings.link.method in ("kalman", "bedload")
    can_be_cut &= settings.appearance.measure == "none" and length_of(settings) > 0
    can_be_cut &= not settings.link.has_lineage  # whose model is fitted to all the tracks
    return can_be_cut and len(_starts(length_of(settings), count or 0)) > 1


def spans_of(settings: Settings, count: int, gap: int) -> list[Span]:
    length, margin = length_of(settings), margin_of(settings, gap)
    return [
        # A link across a cut must end in the next segment.
        Span(max(start - margin, 0), start, stop, min(stop + min(margin, length), count))
        for start, stop in pairwise([*_starts(length, count), count])
    ]


def _starts(length: int, count: int) -> range:
    """A rest of under half a segment goes with the one before it."""
    return range(0, count - length // 2, length)
