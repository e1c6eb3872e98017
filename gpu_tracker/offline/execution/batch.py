"""Many recordings, one to a task. A bad one does not stop the rest."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...config import load_settings
from ...config.loading import FIELDS
from ...config.schema import PATHS
from ...errors import InputError, cause_of, collected_notes
from ...io.formats import SERIES
from ...io.open_recording import open_recording
from ...io.recordings.sequences import matches
from ...survey.candidates import SURVEYED
from ..checkpoint.folder import Checkpoint
from ..cluster import result_of, submitted
from ..jobs.job import Job
from .saved_settings import settings_beside
from .streaming import decides_the_result
from .task import Task


def sources_in(source: Path, stacks: bool) -> list[Path]:
    """What a glob matches, unless that is one recording: pictures or, without `stacks`, stacks."""
    found = [] if os.path.exists(source) else sorted(matches(source.expanduser()))
    found = [path for path in found if not path.name.startswith(".")]
    series = [path for path in found if any(path.suffix.lower() in each for each in SERIES)]
    if series:
        with collected_notes(), suppress(InputError):  # the run will say the same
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


def outcomes(tasks: Sequence[Task], client: Any) -> Iterator[tuple[bool, list[str]]]:
    if client is None:
        yield from map(_attempt, tasks)
        return
    futures = [submitted(client, _Remote(task), "recording") for task in tasks]
    for future in futures:
        try:
            yield result_of(future)
        except Exception as error:  # such as a file that crashes every worker that opens it
            yield False, [f"Error: {type(error).__name__}: {error}"]


class _Remote:
    """A task on a worker, whose notes and warnings come back with its summary."""

    def __init__(self, task: Task) -> None:
        keywords = {name: _absolute(value) for name, value in task.keywords.items()}
        paths = task.source.absolute(), task.output.absolute()
        self._task = Task(task.kind, keywords, *paths, task.resume)

    def __call__(self) -> tuple[bool, list[str]]:
        with collected_notes() as notes:
            succeeded, lines = _attempt(self._task)
        return succeeded, notes + lines


def _absolute(value: Any) -> Any:
    if isinstance(value, dict):
        return {
            name: os.path.abspath(each) if name in PATHS and each != "auto" else each
            for name, each in value.items()
        }
    if isinstance(value, list):
        return list(map(_absolute, value))
    return value.absolute() if isinstance(value, Path) else value


def _attempt(task: Task) -> tuple[bool, list[str]]:
    """Whether it succeeded, and what there is to say."""
    try:
        job = task.job()
        if task.resume and _is_done(task, job):
            return True, [f"{task.output} is already whole."]
        return True, task.run(job)
    except Exception as error:  # whatever it is, the other recordings go on
        return False, [f"Error: {cause_of(error) or f'{type(error).__name__}: {error}'}"]


def _is_done(task: Task, job: Job) -> bool:
    """Whether the output is newer than its inputs, and is of this command, input and settings."""
    with suppress(OSError, InputError):
        saved, ours = load_settings(config=settings_beside(task.output)), job.engine.settings
        learned = set(SURVEYED if job.engine.survey.wanted else ()) - set(ours.chosen())
        values = {name: ours.value(name) for name in FIELDS} | ours.chosen()
        inputs = [*job.feed.files, *map(Path, ours.files())]
        return (
            not Checkpoint(task.output).exists()
            and task.origin(job) in settings_beside(task.output).read_text("utf-8")
            and max(map(os.path.getmtime, inputs)) <= task.output.stat().st_mtime
            and all(
                saved.value(name) == values[name]
                for name in FIELDS
                if decides_the_result(name) and name not in learned
            )
        )
    return False
