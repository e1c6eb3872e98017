"""`tune`."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import Shared, with_shared_options
from .reporting import say


@with_shared_options("config", "assignments", "diameter", "dark", "mask", "background")
def tune(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help="A video, a folder of pictures, or a stack.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Where Save writes.")] = Path(
        "tuned.toml"
    ),
    port: Annotated[int, typer.Option(min=0, max=65535, help="0: any that is free.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page, or only print its address.")] = True,
) -> None:
    """Click examples on a page, see what is detected, and save the settings."""
    from ..engine import Setup
    from ..io.output import check_output
    from ..io.read_table import is_table
    from ..tuning.server import Server
    from ..tuning.tuner import Tuner

    if is_table(source):
        raise InputError(f"tune takes frames, and {source} is a table")
    if output.suffix.lower() != ".toml":
        raise InputError(f"cannot write {output}: name a .toml file")
    settings = Setup.configured(**shared.keywords()).settings
    check_output(output, [source, shared.given["config"], *settings.files()])

    def saved(command: str) -> None:
        say(f"Wrote {output}. To track with it:\n{command}")

    with Server(tuner := Tuner(source, settings, output), port, saved) as server:
        typer.echo(server.url)
        say("Open this address in a browser. Ctrl-C ends the page.")
        if browser:  # a browser for the terminal would not return
            threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            say("" if tuner.is_saved else "Nothing was saved.")
