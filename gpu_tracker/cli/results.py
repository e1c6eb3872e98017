"""`report` and `export`: results to look at and to take elsewhere."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .analysis import Tracks
from .reporting import say


def report(
    tracks: Tracks,
    frames: Annotated[
        Path | None, typer.Option(help="The recording, to show under the tracks.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="An .html file.")] = Path(
        "report.html"
    ),
    video: Annotated[Path | None, typer.Option(help="Also write the overlay as an .mp4.")] = None,
    commands: Annotated[
        Path | None, typer.Option(help="From sort --score, to plot its errors.")
    ] = None,
) -> None:
    """One offline page with a player, plots and warnings."""
    import pandas as pd

    from ..config import load_settings
    from ..io.output import check_output
    from ..io.read_table import read_table
    from ..offline.execution.saved_settings import settings_beside
    from ..reporting.page import write_report
    from ..reporting.video import write_film

    if video and not frames:
        raise InputError("--video needs --frames")
    for path, suffixes in (output, (".html", ".htm")), (video, (".mp4",)):
        if path and path.suffix.lower() not in suffixes:
            raise InputError(f"cannot write {path}: its name must end in {suffixes[0]}")
        if path:
            check_output(path, [tracks, frames, commands])
    table, saved, errors = read_table(tracks), settings_beside(tracks), None
    settings = load_settings(config=saved if saved.is_file() else None)
    if commands:
        try:
            read = pd.read_csv if commands.suffix.lower() == ".csv" else pd.read_parquet
            with commands.open("rb") as file:
                errors = read(file)[["lateral_error", "arrival_error"]].astype(float)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{commands} is no output of sort --score: {error}") from None
    for warning in write_report(table, output, tracks.name, settings, frames, errors):
        say(f"Warning: {warning}")
    say(f"Wrote {output}")
    if video:
        write_film(table, frames, video, settings)
        say(f"Wrote {video}")


def export(
    tracks: Tracks,
    output: Annotated[Path, typer.Option("--output", "-o", help="A file, or for GEFF a folder.")],
    format: Annotated[
        str, typer.Option(help="challenge, trackmate, trackmate-session, mot, geff or napari.")
    ],
) -> None:
    """Write tracks in another program's format."""
    from ..io import export as formats

    formats.export(tracks, output, format)
    say(f"Wrote {output}")
