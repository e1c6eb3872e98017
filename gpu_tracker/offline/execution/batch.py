"""Many recordings, whose outputs this process writes. A bad one does not stop the rest."""

import os
import threading
from collections import Counter
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ...config import load_settings
from ...config.loading import FIELDS
from ...errors import InputError, cause_of, collected_notes, warn
from ...io.formats import SERIES
from ...io.open_recording import open_recording
from ...io.output import written_whole
from ...io.recordings.sequences import matches
from ...support import interrupts
from ...support.alignment import aligned
from ...survey.candidates import SURVEYED
from ..checkpoint.folder import Checkpoint
from ..cluster import result_of, submitted
from ..jobs.job import Job
from ..segments.joining import is_cut
from .on_worker import OnWorker
from .saved_settings import origin_in, origin_of, settings_beside
from .streaming import decides_the_result
from .task import Done, Task

_UNDER_WAY = 128  # recordings, each with an open lock file
_CUT_AT_ONCE = 2  # recordings: one fills the cluster, while the next is surveyed


def sources_in(source: Path, stacks: bool) -> list[Path]:
    """What a glob matches, unless that is one recording: pictures or, without `stacks`, stacks."""
    found = [] if os.path.exists(source) else sorted(matches(source.expanduser()))
    found = [path for path in found if not path.name.startswith(".")]
    series = [path for path in found if any(path.suffix.lower() in each for each in SERIES)]
    if series:
        with collected_notes(), suppress(InputError):  # the run itself reports this
            if stacks and (open_recording(series[0]).count or 0) > 1:
                return series
        return [source]
    return found or [source]


def outputs_for(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """Each is named as its source, with as much of the path as tells it from the others."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    paths = [path.parent if "*" in path.name or "?" in path.name else path for path in paths]
    candidates = [
        [path.name if path.is_dir() else path.stem]
        + ["_".join(path.parts[-count:]) for count in range(1, len(path.parts))]
        for path in paths
    ]
    names = [own[0] for own in candidates]
    for level in range(1, max(map(len, candidates))):
        uses = Counter(map(str.lower, names))
        names = [
            own[min(level, len(own) - 1)] if uses[name.lower()] > 1 else name
            for name, own in zip(names, candidates, strict=True)
        ]
    name, count = Counter(map(str.lower, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"two sources would be written to one output, {name}{suffix}")
    outputs = [folder / f"{name}{suffix}" for name in names]
    inputs = {os.path.realpath(source) for source in sources}
    for output in outputs:
        if os.path.realpath(output) in inputs:
            raise InputError(f"the output {output} is also an input: choose another folder")
    return outputs


class Attempt(NamedTuple):
    lines: list[str]
    done: Done | None
    """None for one that failed or was passed over."""
    failed: bool = False


def attempts(tasks: Sequence[Task], client: Any) -> Generator[Attempt, None, None]:
    """On a cluster, a thread of this process attends to each recording that is under way."""
    if client is None:
        yield from map(_attempt, tasks)
        return
    stop = threading.Event()
    attempt = partial(_attempt, client=client, turns=threading.Semaphore(_CUT_AT_ONCE))
    with interrupts.deferred(), ThreadPoolExecutor(_UNDER_WAY, "gpu-tracker-batch") as threads:
        futures = [threads.submit(interrupts.until, stop, partial(attempt, each)) for each in tasks]
        try:
            yield from map(interrupts.awaited, futures)
        finally:
            stop.set()
            threads.shutdown(cancel_futures=True)


def summary_table(tasks: Sequence[Task], results: Sequence[Attempt]) -> str:
    names = next((list(each.done.counts) for each in results if each.done), [])
    rows = [["source", "detector", *names, "warnings", "seconds"]]
    for task, (lines, done, failed) in zip(tasks, results, strict=True):
        warnings = sum(line.startswith("Warning: ") for line in lines)
        cells = ["failed" if failed else "already whole"]
        if done:
            counts = (f"{done.counts[name]:,}" for name in names)
            cells = [done.detector, *counts, str(warnings), f"{done.seconds:.1f}"]
        rows.append([str(task.source), *cells])
    return aligned(rows, labels=2)


def _attempt(task: Task, client: Any = None, turns: Any = None) -> Attempt:
    with collected_notes() as notes:
        try:
            done = _carried_out(task, client, turns or nullcontext(), notes)
        except Exception as error:  # whatever it is, the other recordings go on
            cause = cause_of(error) or f"{type(error).__name__}: {error}"
            return Attempt([*notes, f"Error: {cause}"], None, failed=True)
    lines = [*done.lines, task.written] if done else [f"{task.output} is already whole."]
    return Attempt(notes + lines, done)


def _carried_out(task: Task, client: Any, turns: Any, notes: list[str]) -> Done | None:
    with turns:
        interrupts.check()
        job = task.job()
        if task.resume and _is_done(task, job):
            return None
        _keep_another_result(task, job)
        if client is None or (job.feed.TRAVELS and is_cut(job)):
            return task.run(job, client)
        if Checkpoint(task.output).exists():
            return task.run(job)
        del job
    try:
        return _on_a_worker(task, client, notes)
    except InputError:  # here it fails again, and leaves its partial rows and a checkpoint
        with turns:
            return task.run(task.job())


def _on_a_worker(task: Task, client: Any, notes: list[str]) -> Done:
    with Checkpoint(task.output):  # for its lock
        done, said, files = result_of(client, submitted(client, OnWorker(task), "recording"))
        outputs = [task.output, settings_beside(task.output)][: 1 + task.saves_settings]
        for path, data in zip(outputs, files, strict=False):
            with written_whole(path) as scratch:
                scratch.write_bytes(data)
    notes += [note for note in said if note not in notes]
    return done


def _keep_another_result(task: Task, job: Job) -> None:
    """Cameras count from 1 on every card, so a later batch may bring an earlier one's name."""
    saved, output = settings_beside(task.output), task.output
    if not (output.is_file() and saved.is_file() and task.saves_settings):
        return
    if (theirs := origin_in(saved)) and theirs.input != origin_of(job).input:
        names = (output.with_suffix(f".{number}{output.suffix}") for number in count(1))
        spare = next(
            each for each in names if not (each.exists() or settings_beside(each).exists())
        )
        output.rename(spare)
        saved.rename(settings_beside(spare))
        warn(f"{output} was made from another input, and is kept as {spare.name}")


def _is_done(task: Task, job: Job) -> bool:
    """Whether the output is newer than its inputs, and is of this command, input and settings."""
    with suppress(OSError, InputError):
        saved, ours = load_settings(config=settings_beside(task.output)), job.engine.settings
        learned = set(SURVEYED if job.engine.survey.wanted else ()) - set(ours.chosen())
        values = {name: ours.value(name) for name in FIELDS} | ours.chosen()
        inputs = [*job.feed.files, *map(Path, ours.files())]
        return (
            not Checkpoint(task.output).exists()
            and origin_in(settings_beside(task.output)) == origin_of(job)
            and max(map(os.path.getmtime, inputs)) <= task.output.stat().st_mtime
            and all(
                saved.value(name) == values[name]
                for name in FIELDS
                if decides_the_result(name) and name not in learned
            )
        )
    return False
