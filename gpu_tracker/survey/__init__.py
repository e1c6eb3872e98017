"""Chooses the detector, its size and its polarity by what tracks well: see `docs/survey.md`."""

from .survey import Survey

__all__ = ["Survey"]
