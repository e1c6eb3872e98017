"""`sort`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from .options import Classify, Shared, with_shared_options
from .reporting import say
from .tracking import Output, Sources, carry_out, in_memory, only, tasks_for

if TYPE_CHECKING:
    import pandas as pd

    from ..offline.jobs.sorting import Sorting


@with_shared_options(running=True)
def sort(
    shared: Shared,
    source: Sources,
    output: Output = "commands.csv",
    score: Annotated[
        bool, typer.Option("--score", help="Print our errors and a line camera's, as JSON.")
    ] = False,
    figures: Annotated[
        bool, typer.Option("--figures", help="Print counts by class and the air, as JSON.")
    ] = False,
    truth: Annotated[
        Path | None, typer.Option(help="A table of the true particles. Adds yield and purity.")
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="SECTION.KEY=A,B,C", help="The figures for each of these values."),
    ] = None,
    classify: Classify = None,
) -> None:
    """Frames or detections to nozzle commands. The preset is belt unless another is named."""
    from ..config.loading import sorting_preset
    from ..io.output import check_output
    from ..io.tables.writing import check_table_name, write_table
    from ..offline.jobs.figures import read_truth
    from ..offline.jobs.sorting import Sorting

    keywords, figures = shared.keywords() | {"classify": classify}, figures or bool(truth or sweep)
    keywords["preset"] = keywords["preset"] or sorting_preset(keywords["config"])
    tasks = tasks_for(Sorting, shared, keywords, source, output)
    if not (score or figures):
        carry_out(tasks, shared)
        return
    task = only(tasks, option := "--score" if score else "--figures")
    if task.resume:
        raise InputError(
            f"{option} keeps all tracks in memory, and has no checkpoint to resume from"
        )
    check_table_name(task.output)
    check_output(task.output, [truth])
    job, true = task.job(in_memory=True), read_truth(truth) if truth else None
    assert isinstance(job, Sorting)
    job.decider.line_camera = [] if score else None
    if sweep:
        job.sweep(*_values_of(sweep))
    commands = in_memory(job)
    write_table(_with_errors(job, commands) if score else commands, task.output)
    task.save_settings(job)
    say("\n".join([*job.report().learned, task.written]))
    printed: dict[str, Any] = job.figures(commands, true) if figures else {}
    typer.echo(json.dumps((_scores(job, commands) if score else {}) | printed, indent=2))


def _values_of(sweep: str) -> tuple[str, list[Any]]:
    from ..config import parse_assignment

    name, _, values = sweep.partition("=")
    if not values:
        raise InputError(f"--sweep takes section.key=a,b,c, not {sweep!r}")
    return name.strip(), [parse_assignment(f"{name}={each}")[1] for each in values.split(",")]


def _with_errors(job: "Sorting", commands: "pd.DataFrame") -> "pd.DataFrame":
    from ..offline.jobs.crossings import arrival_errors, line_camera_errors

    errors = arrival_errors(job.decider, job.engine, commands)[0]
    commands["arrival_error"], commands["lateral_error"] = errors.T
    baseline = line_camera_errors(job.decider, commands, errors)
    commands["line_camera_arrival_error"], commands["line_camera_lateral_error"] = baseline.T
    return commands


def _scores(job: "Sorting", commands: "pd.DataFrame") -> dict[str, Any]:
    from ..offline.jobs.crossings import score_commands

    return score_commands(job.decider, job.engine, commands)
