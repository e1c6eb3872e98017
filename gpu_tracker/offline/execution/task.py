"""From a source to a file, as the commands do it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...compiled import working_clock
from ...engine import Setup
from ...io.output import check_output
from ..checkpoint.folder import Checkpoint
from ..jobs.job import Job, Progress
from .saved_settings import origin_of, save_settings, settings_beside
from .streaming import Stream


class Done(NamedTuple):
    lines: list[str]
    """The summary."""
    detector: str
    counts: dict[str, int]
    seconds: float


@dataclass
class Task:
    kind: type[Job]
    keywords: dict[str, Any]
    """As `track` takes them."""
    source: Path
    output: Path
    resume: bool = False

    @cached_property
    def setup(self) -> Setup:
        return Setup.configured(**self.keywords)

    def inputs(self) -> list[Any]:
        """What no output may replace."""
        setup = self.setup
        named = [self.source, self.keywords.get("config"), setup.depth, *(setup.cue or [])]
        return [*filter(None, named), *setup.settings.files()]

    def job(self, in_memory: bool = False) -> Job:
        """One for `run`, or one that keeps all its tracks `in_memory`."""
        check_output(self.output, self.inputs())
        setup = replace(self.setup, checkpointed=not in_memory, keeps_tracks=in_memory or None)
        if self.resume and (then := Checkpoint(self.output).settings()):
            # Its rows may lack the columns that later releases have added.
            setup = replace(setup, takes_rate=then.get("input.fps") is not None)
            if then.get("detect.measures", False) is False:
                setup = replace(
                    setup, settings=setup.settings.with_values({"detect.measures": False})
                )
        job = self.kind.over(setup, self.source)
        check_output(self.output, job.feed.files)
        return job

    def run(self, job: Job, client: Any = None, progress: Progress | None = None) -> Done:
        """Write the output and its settings."""
        started, stream = working_clock(), Stream(job, self.output, self.inputs(), client)
        report = stream.run(self.resume, progress)
        seconds = working_clock() - started
        lines = report.summary((job.feed.done - stream.resumed_at) / seconds) + report.learned
        self.save_settings(job)
        detect = job.engine.detection.settings.detect
        choice = " ".join(each for each in (detect.polarity, detect.method) if each != "auto")
        return Done(lines, choice if job.feed.TRAVELS else "a table", report.counts, seconds)

    def save_settings(self, job: Job) -> None:
        if self.saves_settings:
            save_settings(job.engine, settings_beside(self.output), str(origin_of(job)))

    @property
    def saves_settings(self) -> bool:
        """Repeating a run from its own saved settings must not write over them."""
        saved = settings_beside(self.output).resolve()
        return all(Path(each).resolve() != saved for each in self.inputs())

    @property
    def written(self) -> str:
        name = settings_beside(self.output).name
        if self.saves_settings:
            return f"Wrote {self.output}, and its settings are in {name}"
        return f"Wrote {self.output}. Its settings are not saved, because {name} is an input."
