"""Middles and spreads that particles, specks and giants do not move."""

from .compiled import robust as _robust

middle, ranked, spread = _robust.middle, _robust.ranked, _robust.spread
weighted_middle, typical = _robust.weighted_middle, _robust.typical
