"""`fit`."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Shared, with_shared_options
from .reporting import say


@with_shared_options()
def fit(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help="Frames, detections or tracks.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .toml file.")] = Path(
        "fitted.toml"
    ),
) -> None:
    """Learn settings from a recording, for --config."""
    from ..config.writing import write_config
    from ..fitting.recording import fit_recording
    from ..io.output import check_output

    engine = shared.engine()
    check_output(output, [source, *shared.files(engine)])
    learned = fit_recording(engine, source)
    write_config(engine.settings.chosen() | learned, engine.settings.preset, output)
    say(f"Learned {', '.join(learned)}.\nWrote {output}")
