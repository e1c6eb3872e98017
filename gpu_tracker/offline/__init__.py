"""Whole recordings and tables: a *feed* gives each frame's detections to a *job*."""

from .feed import Feed
from .jobs import Detecting, Job, Progress, Tracking, collect, open_feed
from .recording_feed import RecordingFeed
from .table_feed import TableFeed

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
