"""`live`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Shared, with_shared_options
from .reporting import say

if TYPE_CHECKING:
    from ..io.recordings.stacks import Reading
    from ..live.cameras.camera import Camera

_SOURCE = "basler, basler:SERIAL, basler-emulator:FOLDER, or a recording to replay at --fps."


@with_shared_options()
def live(
    shared: Shared,
    source: Annotated[str, typer.Argument(help=_SOURCE)],
    udp: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where commands go. Unset: nowhere.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="LOG", help="A .csv or .parquet of all commands."),
    ] = None,
    frames: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Stop after this many frames.")
    ] = None,
) -> None:
    """Sort from a camera, and send the commands to the valves. The preset is belt unless named."""
    from ..config.loading import sorting_preset
    from ..io.output import check_output
    from ..io.recordings.stacks import Reading
    from ..live.line.loop import sort_live
    from ..live.sorter import Sorter

    keywords = shared.keywords()
    keywords["preset"] = keywords["preset"] or sorting_preset(keywords["config"])
    keywords["settings"]["run.history"] = False
    # Wrong settings are refused before a camera is touched.
    camera = _opened(source, Reading.of(Sorter(**keywords).settings))
    with ExitStack() as on_failure:
        on_failure.callback(camera.close)
        keywords["settings"].pop("input.fps", None)
        keywords["fps"] = camera.fps
        sorter = Sorter(**keywords)
        if output:
            check_output(output, [source, keywords["config"], *getattr(camera, "files", ())])
        on_failure.pop_all()
    say(f"Warming up. Commands go to {udp}." if udp else "Warming up. Without --udp none is sent.")
    try:
        sort_live(camera, sorter, udp=udp, log=output, frames=frames, show=_show)
    except KeyboardInterrupt:
        kept = f" The commands are in {output}." if output and sorter.stats()["frames"] else ""
        raise KeyboardInterrupt(f"Stopped.{kept}") from None
    if output:
        say(f"Wrote {output}")


def _opened(source: str, reading: "Reading") -> "Camera":
    from ..live.cameras.basler import Basler, Emulator
    from ..live.cameras.camera import Replay

    kind, _, which = source.partition(":")
    if kind == "basler":
        return Basler.found(which, reading.fps)
    if kind == "basler-emulator" and which:
        return Emulator(Path(which).expanduser(), reading.fps)
    return Replay(source, reading)


def _show(figures: dict[str, float]) -> None:
    line = (
        "{frames:,} frames at {fps:.1f} fps; latency p50 {latency_p50_ms:.1f}, p99 "
        "{latency_p99_ms:.1f}, max {latency_max_ms:.1f} ms; {dropped_frames:,} dropped; "
        "{fired:,} fired, {late:,} late, {held:,} held"
    )
    if figures["unsent_datagrams"]:
        line += "; {unsent_datagrams:,} datagrams not sent"
    if not figures["background_ready"]:
        line += "; holding fire until the background is ready"
    if figures["frames"]:
        say(line.format(**figures))
