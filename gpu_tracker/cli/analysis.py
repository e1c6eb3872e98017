"""Commands that read finished tracks."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..support.alignment import aligned
from .options import Shared, with_shared_options
from .reporting import say

Output = Annotated[Path, typer.Option("--output", "-o", help="A .csv or .parquet file.")]
Tracks = Annotated[Path, typer.Argument(help="A table of tracks.")]
_UNITS = "Wrote {}. Without --pixel-size and --fps, its units are pixels and frames."
_NOT_SHARES = "motp", "rmse", "alpha", "beta", "jsc", "jsc_theta"


def evaluate(
    tracks: Tracks,
    truth: Annotated[Path, typer.Option(help="A table, or the tracking challenge's XML.")],
    gate: Annotated[float, typer.Option(help="Points match within this distance.")],
    by: Annotated[str | None, typer.Option(help="Also score by this column of the truth.")] = None,
    and_by: Annotated[
        list[str] | None, typer.Option(help="Divide the scores by this column too. Repeatable.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON with stable keys.")] = False,
) -> None:
    """Score tracks or detections against the truth."""
    from ..analysis import scoring

    columns = [name for name in (by, *(and_by or ())) if name is not None]
    scores = scoring.evaluate(tracks, truth, gate, by=columns or None)
    typer.echo(json.dumps(scores, indent=2) if as_json else score_table(scores))


def score_table(scores: dict[str, Any]) -> str:
    groups = [("all", scores), *scores.get("by", {}).items()]
    rows = [["", *(name for name, _ in groups)]]
    for key in scores:
        if key not in ("by", "cues") and scores[key] is not None:
            rows.append(
                [key.replace("_", " "), *(_cell(key, group.get(key)) for _, group in groups)]
            )
    for name, cue in scores["cues"].items():
        rows += [
            [f"{name} {key.replace('_', ' ')}", _cell(key, value)] for key, value in cue.items()
        ]
    return aligned(rows, labels=1)


def _cell(key: str, value: float | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.4g}" if key in _NOT_SHARES else f"{value:.2%}"


@with_shared_options("config", "assignments", "diameter", "fps", "pixel_size")
def profile(
    shared: Shared,
    tracks: Tracks,
    output: Output = Path("profiles.csv"),
    layer: Annotated[float, typer.Option(help="Thickness of a layer in pixels.")] = 2.0,
    by: Annotated[
        list[str] | None,
        typer.Option(help="A column that divides the beads, in place of kind. Repeatable."),
    ] = None,
    datum: Annotated[
        float | None, typer.Option(help="The y of height zero. Unset: under the lowest bead.")
    ] = None,
) -> None:
    """Velocity and concentration over the depth of a flume, by kind of bead."""
    from ..analysis.profiles import profiles

    _write(profiles, shared, tracks, output, layer=layer, by=by or "kind", datum=datum)
    say(_UNITS.format(output))


@with_shared_options("config", "assignments", "diameter", "fps", "pixel_size")
def flux(
    shared: Shared,
    tracks: Tracks,
    output: Output = Path("flux.csv"),
    section: Annotated[float | None, typer.Option(help="Its x. Unset: the middle.")] = None,
    interval: Annotated[
        int | None, typer.Option(help="In frames. Unset: a second, or 100.")
    ] = None,
) -> None:
    """The beads that cross a section of a flume, over time."""
    from .. import measure

    _write(measure.flux, shared, tracks, output, section=section, interval=interval)
    say(_UNITS.format(output))


@with_shared_options("config", "assignments", "fps", "pixel_size")
def hops(shared: Shared, tracks: Tracks, output: Output = Path("hops.csv")) -> None:
    """The length of each bead's hops, and the time of its rests."""
    from .. import measure

    _write(measure.hops, shared, tracks, output)
    say(_UNITS.format(output))


def _write(make: Callable[..., Any], shared: Shared, tracks: Path, output: Path, **own: Any) -> Any:
    from ..io.output import check_output
    from ..io.tables.writing import write_table

    options = shared.keywords()
    check_output(output, [tracks, options["config"]])
    write_table(table := make(tracks, **own, **options), output)
    return table


@with_shared_options("preset", "config", "assignments")
def stitch(shared: Shared, tracks: Tracks, output: Output = Path("stitched.csv")) -> None:
    """Join broken tracks, and drop faulty ones."""
    from .. import api

    _write(api.stitch, shared, tracks, output)
    say(f"Wrote {output}")


@with_shared_options("preset", "config", "assignments", "fps")
def flights(
    shared: Shared,
    tracks: Tracks,
    output: Output = Path("flights.csv"),
    plot: Annotated[Path | None, typer.Option(help="Also draw them in 3D, as a PNG.")] = None,
) -> None:
    """Fit each track with depth as a flight in 3D, with its velocity and ignition time."""
    from ..analysis.flights import flights, plot_flights
    from ..io.output import check_output

    if plot:
        check_output(plot, [tracks, shared.keywords()["config"]])
    table = _write(flights, shared, tracks, output)
    if plot:
        plot_flights(table, plot)
    say(f"Wrote {len(table)} flights to {output}")
    if cut := table["cut"].sum():
        say(
            f"The recording cuts {cut} of them: leave those out of mean times, by the column `cut`."
        )
