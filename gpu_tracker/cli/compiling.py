"""`compile`."""

from pathlib import Path
from typing import Annotated

import typer

from .reporting import say


def compile(
    level: Annotated[
        str | None,
        typer.Option(
            help="The processors that it holds for: x86-64-v3 (AVX2), x86-64-v4 (AVX-512) or "
            "generic. Unset: x86-64-v3, if this machine has it."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Another folder than the package's, for a wheel."),
    ] = None,
) -> None:
    """Compile every preset and pixel type now, so that no later command waits for it."""
    from ..compiling.filling import fill

    say(f"Wrote {fill(level, output)}")
