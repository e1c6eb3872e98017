"""`measure`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError, suggestion
from .analysis import Tracks
from .options import Shared, with_shared_options
from .reporting import say


@with_shared_options("assignments", "columns", "fps", "pixel_size")
def measure(
    shared: Shared,
    tracks: Tracks,
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path("measured"),
    only: Annotated[
        list[str] | None,
        typer.Option(help="velocities, summary, crossings, field, drift or msd. Repeatable."),
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="X0,Y0,X1,Y1", help="The line for the crossings.")
    ] = None,
    cell: Annotated[float, typer.Option(help="The side of a square of the field.")] = 32,
    max_lag: Annotated[int, typer.Option(help="The longest lag of the MSD, in frames.")] = 100,
    keep_drift: Annotated[bool, typer.Option("--keep-drift", help="Leave it in the MSD.")] = False,
    format: Annotated[str, typer.Option(help="csv or parquet.")] = "csv",
) -> None:
    """Velocities, a summary, crossings, a velocity field, drift and MSD, as tables and plots."""
    from .. import measure as measurements
    from ..analysis.measuring.paths import unit_options
    from ..config import load_settings
    from ..io.output import check_output, written_whole
    from ..io.read_table import read_table
    from ..io.tables.writing import check_table_name, write_table
    from ..offline.execution.saved_settings import settings_beside
    from ..reporting.measurements import PLOTS, Units, png_of

    names = only or [name for name in PLOTS if line or name != "crossings"]
    for name in names:
        if name not in PLOTS:
            raise InputError(f"unknown measurement {name!r}.{suggestion(name, PLOTS)}")
        check_table_name(output / f"{name}.{format}")
        for suffix in format, "png":
            check_output(output / f"{name}.{suffix}", [tracks])
    if "crossings" in names and not line:
        raise InputError("crossings need --line X0,Y0,X1,Y1")
    saved, keywords = settings_beside(tracks), shared.keywords()
    settings = load_settings(config=saved if saved.is_file() else None, **keywords)
    table = read_table(tracks, holes=True, columns=keywords["columns"], fps=settings.input.fps)
    settings = settings.with_values({"input.fps": settings.input.fps or table.attrs.get("fps")})
    own: dict[str, dict[str, Any]] = {
        "crossings": {"line": (line or "").split(",")},
        "field": {"cell": cell},
        "msd": {"max_lag": max_lag, "remove_drift": not keep_drift},
    }
    options, units = unit_options(settings), Units.of(settings)
    results = {
        name: getattr(measurements, name)(table, **own.get(name, {}), **options) for name in names
    }
    for name, result in results.items():
        write_table(result, output / f"{name}.{format}")
        with written_whole(output / f"{name}.png") as scratch:
            scratch.write_bytes(png_of(PLOTS[name](result, units), 200))
    say(f"Wrote {', '.join(names)} to {output}, with speeds in {units.speed}.")
