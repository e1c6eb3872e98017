"""From files to a file, as the commands do it: one recording, or many with one to a task."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from ..choices import described, save_settings, settings_beside
from ..config import load_settings
from ..config.loading import FIELDS
from ..config.schema import PATHS
from ..engine import Engine
from ..errors import InputError, notes_of_this_thread
from ..io.output import check_output
from .checkpoint import Checkpoint
from .feeds import open_feed
from .jobs import Job, Progress
from .streaming import Stream, decides_the_result


@dataclass
class Task:
    kind: type[Job]
    keywords: dict[str, Any]
    """As `track` takes them."""
    source: Path
    output: Path
    resume: bool = False

    def engine(self) -> Engine:
        return Engine.configured(**self.keywords)

    def inputs(self, engine: Engine) -> list[Any]:
        """What no output may replace."""
        named = [self.source, self.keywords.get("config"), engine.depth, *(engine.cue or [])]
        return [*filter(None, named), *engine.settings.files()]

    def job(self, client: Any = None) -> Job:
        engine, sorting = self.engine(), self.kind.COMMAND == "sort"
        check_output(self.output, self.inputs(engine))
        return self.kind(engine, open_feed(engine, self.source, client, sorting))

    def run(self, job: Job, progress: Progress | None = None) -> list[str]:
        """Write the output, and give the summary."""
        started, stream = perf_counter(), Stream(job, self.output, self.inputs(job.engine))
        stream.run(self.resume, progress)
        rate = (job.feed.done - stream.resumed_at) / (perf_counter() - started)
        return [*summary(job, rate), *self.conclude(job)]

    def conclude(self, job: Job) -> list[str]:
        saved = settings_beside(self.output)
        # Repeating a run from its own saved settings must not write over them.
        if not any(Path(each).resolve() == saved.resolve() for each in self.inputs(job.engine)):
            save_settings(job.engine, saved)
        return [
            *described(job.engine),
            f"Wrote {self.output}, and its settings are in {saved.name}",
        ]

    def __call__(self) -> tuple[bool, list[str]]:
        """As one of many: whether it succeeded, and what there is to say."""
        try:
            job = self.job()
            if self.resume and self._is_done(job):
                return True, [f"{self.output} is already whole."]
            return True, self.run(job)
        except InputError as error:
            return False, [f"Error: {error}"]
        except Exception as error:  # whatever it is, the other recordings go on
            return False, [f"Error: {type(error).__name__}: {error}"]

    def _is_done(self, job: Job) -> bool:
        """Whether the output is newer than its inputs, and came from these settings."""
        with suppress(OSError, InputError):
            saved, ours = load_settings(config=settings_beside(self.output)), job.engine.settings
            learned = {"detect.diameter", "detect.polarity"} - set(ours.chosen())
            values = {name: ours.value(name) for name in FIELDS} | ours.chosen()
            inputs = [*job.feed.files, *map(Path, ours.files())]
            return (
                not Checkpoint(self.output).exists()
                and max(map(os.path.getmtime, inputs)) <= self.output.stat().st_mtime
                and all(
                    saved.value(name) == values[name]
                    for name in FIELDS
                    if decides_the_result(name) and name not in learned
                )
            )
        return False


def summary(job: Job, rate: float) -> list[str]:
    counts = {"frames": job.feed.done} | job.counts()
    listed = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
    lines = [f"{listed}; {rate:,.1f} frames per second on the {job.engine.backend.NAME} back end"]
    if counts["detections"] == 0:
        lines.append("Nothing was found. Check --diameter, --dark or --bright, and the preset.")
    return lines


def outputs_for(sources: Sequence[Path], folder: Path, suffix: str) -> list[Path]:
    """Each is named as its source, with as much of the path as tells it from the others."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    paths = [path.parent if "*" in path.name or "?" in path.name else path for path in paths]
    choices = [
        [path.name if path.is_dir() else path.stem]
        + ["_".join(path.parts[-count:]) for count in range(1, len(path.parts))]
        for path in paths
    ]
    names = [own[0] for own in choices]
    for level in range(1, max(map(len, choices))):
        uses = Counter(map(str.lower, names))
        names = [
            own[min(level, len(own) - 1)] if uses[name.lower()] > 1 else name
            for name, own in zip(names, choices, strict=True)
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
        yield from (task() for task in tasks)
        return
    from .cluster import result_of, submitted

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
        with notes_of_this_thread() as notes:
            succeeded, lines = self._task()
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
