"""From a source to a file, as the commands do it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...analysis.checks import doubtful_share
from ...compiled import working_clock
from ...engine import Setup
from ...io.output import check_output
from ..checkpoint.folder import Checkpoint
from ..jobs.job import Job, Progress
from ..sources.checksums import chained, fingerprint
from .saved_settings import described, save_settings, settings_beside
from .streaming import Stream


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

    def job(self, client: Any = None, in_memory: bool = False) -> Job:
        """One for `run`, or one that keeps all its tracks `in_memory`."""
        check_output(self.output, self.inputs())
        setup = replace(self.setup, checkpointed=not in_memory, keeps_tracks=in_memory or None)
        if self.resume and Checkpoint(self.output).is_untimed():
            setup = replace(setup, takes_rate=False)
        job = self.kind.over(setup, self.source, client)
        check_output(self.output, job.feed.files)
        return job

    def origin(self, job: Job) -> str:
        """What made the output, so that no other command or source takes it for its own."""
        content = chained(fingerprint(job.feed.files)["content"], *job.feed.inside.encode())
        return f"Made by {job.COMMAND} from the input {content:08x}."

    def run(self, job: Job, progress: Progress | None = None) -> list[str]:
        """Write the output, and give the summary."""
        started, stream = working_clock(), Stream(job, self.output, self.inputs())
        stream.run(self.resume, progress)
        rate = (job.feed.done - stream.resumed_at) / (working_clock() - started)
        return [*summary(job, rate), *self.conclude(job)]

    def conclude(self, job: Job) -> list[str]:
        saved = settings_beside(self.output)
        # Repeating a run from its own saved settings must not write over them.
        if any(Path(each).resolve() == saved.resolve() for each in self.inputs()):
            where = f". Its settings are not saved, because {saved.name} is an input."
        else:
            save_settings(job.engine, saved, self.origin(job))
            where = f", and its settings are in {saved.name}"
        return [*described(job.engine), f"Wrote {self.output}{where}"]


def summary(job: Job, rate: float | None) -> list[str]:
    counts = {"frames": job.feed.done} | job.counts()
    listed = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
    speed = "" if rate is None else f"; {rate:,.1f} frames per second"
    lines = [f"{listed}{speed} on the {job.engine.backend.NAME} back end"]
    linker = job.engine.linker
    if linker and "confidence" in linker.COLUMNS:
        lines.append(
            f"An estimated {doubtful_share(linker.diagnostics):.2%} of the links are wrong."
        )
    return lines
