"""What can be learned depends on the tracker and on what the recording shows."""

from typing import Any

from ..engine import Engine
from ..io.tables import is_table, read_table
from ..offline import link_table, track_frames
from .bedload import fit_bedload


def fit_recording(engine: Engine, source: Any) -> dict[str, Any]:
    table = read_table(source) if is_table(source) else None
    if table is not None and "particle" in table:
        # Our own `state` is an estimate made with the very settings that are being replaced.
        return fit_bedload(table, engine.settings.bedload, use_states="x_filtered" not in table)
    tracks = track_frames(engine, source) if table is None else link_table(engine, table)
    return fit_bedload(tracks, engine.settings.bedload, use_states=False)
