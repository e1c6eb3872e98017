"""The `gpu-tracker` command. Heavy imports wait inside the commands, so that help is instant."""

import gc
from typing import Annotated

import typer

from ..support.version import __version__
from . import analysis, bench, doctor, fitting, live, results, scenes, tracking
from .reporting import command

app = typer.Typer(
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
    tracking.sort,
    live.live,
    fitting.fit,
    fitting.calibrate,
    analysis.evaluate,
    results.report,
    results.export,
    analysis.profile,
    analysis.stitch,
    analysis.flights,
    scenes.simulate,
    bench.bench,
    doctor.doctor,
):
    app.command()(command(each))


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
    pass


def main() -> None:
    gc.set_threshold(50_000)  # imports make objects by the hundred thousand, and hardly any garbage
    try:
        app(prog_name="gpu-tracker")
    finally:
        gc.freeze()  # or the interpreter would search them all again as it ends
