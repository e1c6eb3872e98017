"""Whole recordings and tables: a *feed* gives each frame's detections to a *job*."""

from typing import Any

from ..engine import Engine
from ..io.tables import is_table
from .feed import Feed
from .jobs import Detecting, Job, Progress, Tracking, collect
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


def open_feed(engine: Engine, source: Any, client: Any = None, sorting: bool = False) -> Feed:
    if is_table(source):
        return TableFeed(engine, source, sorting)
    return RecordingFeed(engine, source, client)
