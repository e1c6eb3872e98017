"""`track` and `detect`, and what `sort` shares with them."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, collected_notes
from ..support.signals import uninterrupted
from .options import LINEAGE, Shared, with_shared_options
from .reporting import progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

    from ..offline import Job
    from ..offline.execution.task import Task

_FRAMES = "A video, a folder or quoted glob of pictures, or a stack such as TIFF or HDF5"
_OUTPUT = "A .csv or .parquet file, or for several sources a folder/."
Output = Annotated[str, typer.Option("--output", "-o", metavar="PATH", help=_OUTPUT)]
Sources = Annotated[list[Path], typer.Argument(help=f"{_FRAMES}; or a table of detections.")]


@with_shared_options(running=True, also=("axes", *LINEAGE))
def track(shared: Shared, source: Sources, output: Output = "tracks.csv") -> None:
    """Frames, or a table of detections, to tracks."""
    from ..offline import Tracking

    carry_out(tasks_for(Tracking, shared, shared.keywords(), source, output), shared)


@with_shared_options(running=True, also=("axes",))
def detect(
    shared: Shared,
    source: Annotated[list[Path], typer.Argument(help=f"{_FRAMES}.")],
    output: Output = "detections.csv",
    preview: Annotated[
        Path | None, typer.Option(help="Also draw the choice and its runners-up, as a PNG.")
    ] = None,
) -> None:
    """Frames to a table of detections."""
    from ..io.output import check_output
    from ..io.read_table import is_table, read_table
    from ..offline import Detecting

    tasks = tasks_for(Detecting, shared, shared.keywords(), source, output)
    if table := next(filter(is_table, (task.source for task in tasks)), None):
        raise InputError(f"detect takes frames, and {table} is a table: use track")
    if preview is None:
        carry_out(tasks, shared)
        return
    from ..io.open_recording import open_recording
    from ..io.recordings.images import write_png
    from ..io.recordings.stacks import Reading
    from ..reporting.preview import comparison, three_frames

    task = only(tasks, "--preview")
    reading = Reading.of(task.setup.settings)
    with collected_notes():  # the run itself reports this
        sources = open_recording(task.source, reading).files
    check_output(preview, [*task.inputs(), *sources])
    among = preview.parent.resolve() == task.source.resolve() or preview.absolute().match(
        str(task.source.absolute())
    )
    if preview.suffix.lower() != ".png" or among:
        raise InputError(f"cannot write {preview}: name a .png outside the folder of frames")
    stage = _one(task, shared).engine.detection
    picture = comparison(task.source, stage.settings)[0]
    if picture is None:
        diameter = (stage.detector and stage.detector.diameter) or 12
        picture = three_frames(
            read_table(task.output), open_recording(task.source, reading), diameter
        )
    write_png(picture, preview)
    say(f"Wrote {preview}")


@uninterrupted
def in_memory(job: "Job", timed: bool = True) -> "pd.DataFrame":
    """Do the job under a progress bar, and close with the summary."""
    from ..compiled import working_clock
    from ..offline import collect

    started = working_clock()
    with progress_bar("Frames") as progress:
        table = collect(job, progress)
    rate = job.feed.done / (working_clock() - started)
    say("\n".join(job.report().summary(rate if timed else None)))
    return table


def tasks_for(
    kind: "type[Job]", shared: Shared, keywords: dict[str, Any], sources: list[Path], output: str
) -> "list[Task]":
    from ..io.read_table import is_table
    from ..offline.execution.batch import outputs_for, sources_in
    from ..offline.execution.task import Task

    outputs, suffix = [Path(output)], f".{shared.running['format'] or 'csv'}"
    to_folder = output.endswith(("/", os.sep))
    # On Windows, nothing tells a quoted glob from one that a shell would have expanded.
    stacks = os.name == "nt" and (to_folder or os.path.isdir(output))
    sources = [each for source in sources for each in sources_in(source, stacks)]
    if len(sources) > 1 or to_folder:
        if is_table(output) or Path(output).is_file():
            raise InputError(
                f"{len(sources)} source(s) need a folder, as in -o results/, and not {output}. "
                "For the pictures of one recording, name their folder or quote the glob."
            )
        if len(sources) > 1 and (keywords["depth"] or keywords["cue"]):
            raise InputError("--depth and --cue belong to one recording: give one source")
        outputs = outputs_for(sources, Path(output), suffix)
    elif shared.running["format"] and Path(output).suffix.lower() != suffix:
        raise InputError(f"--format is for a folder of outputs, and {output} names its own")
    if examples := shared.running["examples"]:
        keywords = keywords | {
            "settings": keywords["settings"] | _training(examples, keywords, sources[0], outputs)
        }
    resume = bool(shared.running["resume"])
    return [Task(kind, keywords, *pair, resume) for pair in zip(sources, outputs, strict=True)]


def _training(
    examples: Path, keywords: dict[str, Any], source: Path, outputs: list[Path]
) -> dict[str, Any]:
    from ..engine import Setup
    from ..io.output import check_output
    from ..offline.sources.examples import learned_from

    for output in outputs:
        check_output(output, [examples])
    return learned_from(examples, Setup.configured(**keywords), source)[0]


def only(tasks: "list[Task]", option: str) -> "Task":
    if len(tasks) > 1:
        raise InputError(f"{option} takes one source")
    return tasks[0]


def _client(shared: Shared, tasks: "list[Task]") -> Any:
    """What is wrong for every task is refused once, before any worker starts."""
    from ..engine import Engine
    from ..io.read_table import is_table
    from ..io.tables.writing import check_table_name
    from ..offline.cluster import connected

    check_table_name(tasks[0].output)
    if len(tasks) == 1 and is_table(tasks[0].source):  # a table stays in this process
        return connected()
    Engine(tasks[0].setup)  # its settings and pictures are those of all
    return connected(shared.running["workers"], shared.running["scheduler"])


def _one(task: "Task", shared: Shared) -> "Job":
    with _client(shared, [task]) as client, progress_bar("Frames") as progress:
        done = task.run(job := task.job(), client, progress)
    say("\n".join([*done.lines, task.written]))
    return job


def carry_out(tasks: "list[Task]", shared: Shared) -> None:
    from ..offline.execution.batch import attempts, summary_table

    if len(tasks) == 1:
        _one(tasks[0], shared)
        return
    results = []
    with _client(shared, tasks) as client, closing(attempts(tasks, client)) as coming:
        for task in tasks:
            say(f"{task.source}:")
            results.append(next(coming))
            say("\n".join(f"  {line}" for line in results[-1].lines))
    say(f"\n{summary_table(tasks, results)}")
    failed = [str(task.source) for task, each in zip(tasks, results, strict=True) if each.failed]
    if failed:
        raise InputError(f"{len(failed)} of {len(tasks)} sources failed: {', '.join(failed)}")
