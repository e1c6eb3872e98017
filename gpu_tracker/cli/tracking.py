"""`track`, `detect` and `sort`."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from .options import Shared, with_shared_options
from .reporting import progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

    from ..engine import Engine

Output = Annotated[Path, typer.Option("--output", "-o", help="A .csv or .parquet file.")]
_FRAMES = "A video, a folder or quoted glob of pictures, a TIFF stack or a .npy file"


@with_shared_options()
def track(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help=f"{_FRAMES}; or a table of detections.")],
    output: Output = Path("tracks.csv"),
) -> None:
    """Frames, or a table of detections, to tracks."""
    from ..io.tables import is_table
    from ..offline import link_table, track_frames

    _process(
        link_table if is_table(source) else track_frames, shared, shared.engine(), source, output
    )


@with_shared_options()
def detect(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help=f"{_FRAMES}.")],
    output: Output = Path("detections.csv"),
    preview: Annotated[Path | None, typer.Option(help="Also draw a few frames, as a PNG.")] = None,
) -> None:
    """Frames to a table of detections."""
    from ..io.output import check_output
    from ..io.tables import is_table
    from ..offline import detect_frames

    if is_table(source):
        raise InputError(f"detect takes frames, and {source} is a table: use track")
    engine = shared.engine()
    if preview:
        check_output(preview, [source, *shared.files(engine)])
        if preview.suffix.lower() != ".png" or preview.parent.resolve() == source.resolve():
            raise InputError(f"cannot write {preview}: name a .png outside the folder of frames")
    found = _process(detect_frames, shared, engine, source, output)
    if preview:
        from ..choices import detector_of
        from ..reporting.overlays import write_preview

        detector = detector_of(engine)
        write_preview(found, source, 0.6 * ((detector and detector.diameter) or 12), preview)
        say(f"Wrote {preview}")


@with_shared_options()
def sort(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help=f"{_FRAMES}; or a table of detections.")],
    output: Output = Path("commands.csv"),
    score: Annotated[
        bool, typer.Option("--score", help="Print, as JSON, the errors at the observed crossings.")
    ] = False,
) -> None:
    """Frames or detections to nozzle commands. The preset is belt unless another is named."""
    from ..sorting.crossings import arrival_errors, score_commands
    from ..sorting.decisions import Decider
    from ..sorting.sorter import sort_recording

    engine = shared.engine(default_preset="belt")
    decider = Decider(engine, None)

    def work(*arguments: Any) -> "pd.DataFrame":
        commands = sort_recording(decider, *arguments)
        if score:
            commands["arrival_error"], commands["lateral_error"] = arrival_errors(
                decider, engine, commands
            )[0].T
        return commands

    commands = _process(work, shared, engine, source, output)
    say(", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in decider.counts.items()))
    if score:
        typer.echo(json.dumps(score_commands(decider, engine, commands), indent=2))


def _process(
    work: Callable[..., "pd.DataFrame"],
    shared: Shared,
    engine: "Engine",
    source: Path,
    output: Path,
) -> "pd.DataFrame":
    from ..choices import described, save_settings
    from ..io.frames import open_recording
    from ..io.output import check_output
    from ..io.tables import check_table_name, is_table, write_table

    check_table_name(output)
    inputs = [source, *shared.files(engine)]
    check_output(output, inputs)
    try:
        table = run(work, engine, source if is_table(source) else open_recording(source))
    except InputError as error:
        if error.partial is None or error.partial.empty:
            raise
        # Under another name, so that nobody takes it for the whole recording.
        kept = output.with_suffix(f".partial{output.suffix}")
        check_output(kept, inputs)
        write_table(error.partial, kept)
        raise InputError(f"{error}. The frames before it are in {kept}.") from None
    write_table(table, output)
    saved = settings_beside(output)
    # Repeating a run from its own saved settings must not write over them.
    if not any(each and Path(each).resolve() == saved.resolve() for each in inputs):
        save_settings(engine, saved)
    say("\n".join([*described(engine), f"Wrote {output}, and its settings are in {saved.name}"]))
    return table


def settings_beside(output: Path) -> Path:
    return output.with_suffix(".settings.toml")


def run(work: Callable[..., "pd.DataFrame"], engine: "Engine", source: Any) -> "pd.DataFrame":
    """Do the work under a progress bar, and close with the summary."""
    started = time.perf_counter()
    with progress_bar("Frames") as counter:
        table = work(engine, source, counter)
    rate = counter.done / (time.perf_counter() - started)
    counts = [f"{counter.done:,} frames", f"{engine.detections or len(table):,} detections"]
    if "observed" in table:
        counts.append(f"{table['particle'].nunique():,} tracks")
    say(f"{', '.join(counts)}; {rate:,.1f} frames per second on the {engine.backend.NAME} back end")
    if table.empty and not engine.detections:
        say("Nothing was found. Check --diameter, --dark or --bright, and the preset.")
    return table
