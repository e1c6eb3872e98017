"""`live`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, collected_notes
from .options import Classify, Shared, with_shared_options
from .reporting import say

if TYPE_CHECKING:
    from ..io.recordings.stacks import Reading
    from ..live.cameras.camera import Camera

_SOURCE = (
    "basler, basler:SERIAL, basler-emulator:FOLDER, genicam:PRODUCER.cti, "
    "genicam:PRODUCER.cti:SERIAL, or a recording to replay at --fps."
)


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
    status: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add a line of JSON to it every second.")
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="Take changes in --config while running.")
    ] = False,
    classify: Classify = None,
) -> None:
    """Sort from a camera, and send the commands to the valves. The preset is belt unless named."""
    from ..config.loading import sorting_preset
    from ..engine import Setup
    from ..io.output import check_output
    from ..io.recordings.stacks import Reading
    from ..live.line.config_watch import ConfigWatch
    from ..live.line.loop import sort_live
    from ..live.sorter import Sorter
    from ..support.plugins import function_named

    keywords, function = (
        shared.keywords(),
        function_named(classify, "--classify") if classify else None,
    )
    keywords["preset"] = keywords["preset"] or sorting_preset(keywords["config"])
    keywords["settings"]["run.history"], config = False, keywords["config"]
    if watch and not config:
        raise InputError("--watch follows the file of --config: name one")
    watched = ConfigWatch(config, lambda: Setup.configured(**keywords).settings) if watch else None

    def sorter_at(fps: float) -> Sorter:
        return Sorter(classify=function, **dict[str, Any](keywords, fps=fps))

    with collected_notes():  # wrong settings are refused before a camera is touched
        sorter_at(1.0)
    camera = _opened(source, Reading.of(Setup.configured(**keywords).settings))
    with ExitStack() as on_failure:
        on_failure.callback(camera.close)
        sorter = sorter_at(camera.fps)
        for path in filter(None, (output, status)):
            check_output(path, [source, config, *getattr(camera, "files", ())])
        on_failure.pop_all()

    def each_second(figures: dict[str, float]) -> None:
        if watched:
            watched.poll(sorter)
        _show(figures)

    say(f"Warming up. Commands go to {udp}." if udp else "Warming up. Without --udp none is sent.")
    try:
        sort_live(
            camera, sorter, udp=udp, log=output, frames=frames, show=each_second, status=status
        )
    except KeyboardInterrupt:
        kept = f" The commands are in {output}." if output and sorter.stats()["frames"] else ""
        raise KeyboardInterrupt(f"Stopped.{kept}") from None
    if output:
        say(f"Wrote {output}")


def _opened(source: str, reading: "Reading") -> "Camera":
    from ..live.cameras.basler import Basler, Emulator
    from ..live.cameras.camera import Replay
    from ..live.cameras.genicam import GenICam

    kind, _, which = source.partition(":")
    if kind == "basler":
        return Basler.found(which, reading.fps)
    if kind == "basler-emulator" and which:
        return Emulator(Path(which).expanduser(), reading.fps)
    if kind == "genicam":
        producer, _, serial = which.partition(".cti:")
        return GenICam(Path(producer + ".cti" * bool(serial)).expanduser(), serial, reading.fps)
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
    elif figures["belt_stopped"] and figures["belt_stops"]:
        line += "; holding fire while the belt stands"
    if figures["frames"]:
        say(line.format(**figures))
