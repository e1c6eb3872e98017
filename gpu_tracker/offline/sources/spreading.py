"""A recording's runs of frames, spread over a cluster's workers."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from ...detection.detections import Detections
from ...engine import Engine
from ...errors import InputError, log, warn
from ...io.recordings.frames import Index, Mark
from ..cluster import result_of, submitted
from .runs import Run, first_needed


def can_split(engine: Engine, index: Index | None) -> bool:
    reason = None
    if engine.detection.FOLLOWS_TRACKS:
        reason = "the search for a hand depends on its track"
    elif index is None:
        reason = "this source can be read exactly only from its beginning"
    if reason:
        log.warning("The workers are not used: %s.", reason)
    return reason is None


def worked_runs(
    client: Any, engine: Engine, index: Index, start: int, seam: Mark
) -> Iterator[Detections]:
    """Detections in order from `start`, short of the last frame or of a run that goes wrong."""
    from asyncio import CancelledError  # slow to import, and only a cluster needs it

    stage, settings, last = engine.detection, engine.detection.settings, index.count - 1
    pictures = {role: picture for role, (picture, _) in stage.pictures.items()}
    overlap = stage.behind + stage.ahead
    waiting: deque[tuple[Run, Any]] = deque()
    try:
        threads = max(sum(client.nthreads().values()), 1)
        while start < last or waiting:
            while start < last and len(waiting) <= 2 * threads:
                size = settings.run.chunk or _chunk(last - start, threads, overlap)
                stop, first = min(start + size, last), first_needed(stage, start, index.count)
                end = max(stop + stage.ahead, overlap + 1)
                end = end if end < index.count else index.count + 1
                excerpt = index.excerpt(first, end)
                run = Run(settings, pictures, stage.state(), excerpt, first, start, stop, end)
                waiting.append((run, submitted(client, run, "search", -start)))
                start = stop
            run, future = waiting[0]
            worked = result_of(future)
            if worked.seam != seam or worked.read != min(run.end, index.count) - run.first:
                raise InputError(f"from frame {run.start} on they read other frames than it does")
            waiting.popleft()
            seam, threads = worked.detections[-1].mark, max(sum(client.nthreads().values()), 1)
            yield from worked.detections
    except (Exception, CancelledError) as error:  # a bad frame will fail again, and be named
        warn(f"this process goes on without the workers: {error or type(error).__name__}")
    finally:
        for _, future in waiting:
            future.release()


def _chunk(frames: int, threads: int, overlap: int) -> int:
    """Long against the overlap, but shorter as the frames run out, so that all end together."""
    return min(max(-(-frames // (3 * threads)), 2 * overlap, 8), max(8 * overlap, 100))
