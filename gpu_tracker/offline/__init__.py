"""Whole recordings and tables: a *feed* gives each frame's detections to a *job*."""

from .feeds import Feed, RecordingFeed, TableFeed, open_feed
from .jobs import Detecting, Job, Progress, Tracking, collect

__all__ = [
    "Detecting",
    "Feed",
    "Job",
    "Progress",
    "RecordingFeed",
    "TableFeed",
    "Tracking",
    "collect",
    "open_feed",
]
