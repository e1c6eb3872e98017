"""A job into one table in memory."""

from contextlib import closing
from functools import partial
from typing import Any

import pandas as pd

from ...compiled.threads import each_frame
from ...errors import InputError
from ..jobs.job import Job, collect
from ..segments.joining import segments_of
from ..segments.segment import NoEntry


def table_of(job: Job, client: Any = None) -> pd.DataFrame:
    if not (segments := segments_of(job, client)):
        return collect(job)
    parts = []
    try:
        with closing(segments.portions(_unchanged)) as portions:
            for rows, fault in portions:
                parts.append(rows)
                if fault:
                    error = InputError(fault)
                    error.partial = _stacked(parts)
                    raise error
    except NoEntry as reason:
        segments.give_up(reason)
        return collect(job)
    segments.conclude()
    return _stacked(parts)


def _unchanged(rows: pd.DataFrame) -> pd.DataFrame:
    return rows


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Column by column, so that all cores copy."""
    parts = [part for part in parts if len(part)] or parts[:1]
    names = parts[0].columns
    columns = (([part[name] for part in parts],) for name in names)
    whole = each_frame(partial(pd.concat, ignore_index=True), columns)
    return pd.DataFrame(dict(zip(names, whole, strict=True)), copy=False)
