"""The `gpu-tracker` command. Heavy imports wait inside the commands, so that help is instant."""

import gc
import os
import sys
from typing import Annotated

import typer

from .. import precompiled
from ..support import process
from ..support.version import __version__
from . import (
    analysis,
    bench,
    compiling,
    doctor,
    fitting,
    live,
    measuring,
    results,
    scenes,
    sorting,
    tracking,
    tune,
)
from .help import Command, Group
from .reporting import command

app = typer.Typer(
    cls=Group,
    help="Detect and track thousands of small particles in high-speed video.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for each in (
    scenes.demo,
    tracking.track,
    tracking.detect,
    tune.tune,
    sorting.sort,
    live.live,
    fitting.fit,
    fitting.calibrate,
    analysis.evaluate,
    measuring.measure,
    results.report,
    results.export,
    analysis.profile,
    analysis.flux,
    analysis.hops,
    analysis.stitch,
    analysis.flights,
    scenes.simulate,
    bench.bench,
    compiling.compile,
    doctor.doctor,
):
    app.command(cls=Command)(command(each))


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gpu-tracker {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    precompiled.prefer()


def main() -> None:
    process.take_over()
    try:
        # Windows' shells expand nothing. Typer would expand even the quoted glob of one recording.
        words = map(os.path.expanduser, sys.argv[1:]) if os.name == "nt" else sys.argv[1:]
        app(list(words), prog_name="gpu-tracker", windows_expand_args=False)
    finally:
        gc.freeze()  # or the interpreter would search all objects again as it ends
