"""Whole recordings and tables: a *feed* gives each frame's detections to a *job*."""

from .execution.in_memory import table_of
from .jobs.job import Detecting, Job, Progress, Tracking, collect, open_feed
from .sources.feed import Feed
from .sources.recording import RecordingFeed
from .sources.table import TableFeed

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
    "table_of",
]
