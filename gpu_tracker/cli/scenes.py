"""`demo` and `simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from .reporting import progress_bar, say
from .tracking import in_memory

SceneName = Annotated[str, typer.Argument(help="belt, spots, bedload, peppercorns, kiln or hand.")]
Folder = Annotated[Path, typer.Option("--output", "-o", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(min=0, help="Another seed gives another recording.")]
_SCORES = (
    "recall          {recall:7.2%}  of the true points were found",
    "precision       {precision:7.2%}  of the points found are true",
    "correct tracks  {correct_tracks:7.2%}  of the true tracks were followed whole",
    "switches        {switches:7,}  times a particle changed its id",
    "rmse            {rmse:7.3f}  px from the true position",
)


def demo(
    scene: SceneName = "belt",
    output: Folder = Path("demo-output"),
    backend: Annotated[str, typer.Option(help="auto, cpu or cuda.")] = "auto",
    seed: Seed = 0,
) -> None:
    """Simulate a scene, track and score it, and write a report."""
    from .. import scenes
    from ..engine import Setup
    from ..io.output import check_output
    from ..io.recordings.images import write_png
    from ..io.tables.writing import write_table
    from ..offline import Tracking
    from ..reporting.drawing import draw_tracks

    check_output(output / "tracks.csv")
    simulation = scenes.simulate(scene, seed=seed)
    setup = Setup.configured(**simulation.keywords(), backend=backend)
    say(f"Simulating the {scene} scene.")
    tracks = in_memory(Tracking.over(setup, simulation.frames()), timed=False)
    from ..analysis.scoring import evaluate
    from ..reporting.page import write_report

    scores = evaluate(tracks, simulation.truth, simulation.radius)
    typer.echo("\n".join(line.format(**scores) for line in _SCORES))
    write_table(tracks, output / "tracks.csv")
    write_table(simulation.truth, output / "truth.csv")
    last = simulation.count - 1
    picture = draw_tracks(simulation.render(last), tracks, last, radius=simulation.radius + 2)
    write_png(picture, output / "tracks.png")
    shown = map(simulation.render, range(min(simulation.count, 120)))
    write_report(tracks, output / "report.html", f"The {scene} demo", setup.settings, shown)
    say(f"Wrote tracks.csv, truth.csv and tracks.png to {output}. Open {output / 'report.html'}")


def simulate(
    scene: SceneName = "belt",
    output: Folder = Path("simulation"),
    frames: Annotated[int | None, typer.Option(min=1, max=100_000, help="How many.")] = None,
    particles: Annotated[int | None, typer.Option(min=1, max=100_000, help="In view.")] = None,
    width: Annotated[int | None, typer.Option(min=64, max=16384, help="In pixels.")] = None,
    height: Annotated[int | None, typer.Option(min=64, max=16384, help="In pixels.")] = None,
    seed: Seed = 0,
) -> None:
    """Write a simulated recording, frames.tif, with its truth.csv."""
    from .. import scenes
    from ..config.writing import write_config
    from ..io.output import check_output
    from ..io.recordings.images import write_png
    from ..io.tables.writing import write_table

    check_output(output / "frames.tif")
    simulation = scenes.simulate(
        scene, frames=frames, particles=particles, width=width, height=height, seed=seed
    )
    stacks = {"frames": simulation.render, "depth": simulation.depth}
    for name, render in stacks.items():
        if render:
            _write_stack(render, simulation.count, output / f"{name}.tif")
    write_table(simulation.truth, output / "truth.csv")
    for name, picture in simulation.pictures.items():
        write_png(picture, output / f"{name}.png")
    say(f"Wrote {simulation.count} frames to {output}. Track them with:")
    extras = [f"--{name.replace('_', '-')} {output / name}.png" for name in simulation.pictures]
    if simulation.depth:
        extras.append(f"--depth {output / 'depth.tif'}")
    if simulation.cue is not None:
        write_table(simulation.cue, output / "device.csv")
        extras.append(f"--cue {output / 'device.csv'}")
    if simulation.settings:
        write_config(simulation.settings, simulation.preset, output / "rig.toml")
        extras.append(f"--config {output / 'rig.toml'}")
    say(
        f"  gpu-tracker track {output / 'frames.tif'} --preset {simulation.preset} "
        f"{' '.join(extras)}"
    )


def _write_stack(render: Callable[[int], Any], count: int, path: Path) -> None:
    import tifffile

    from ..io.output import written_whole

    with (
        written_whole(path) as scratch,
        tifffile.TiffWriter(scratch, bigtiff=True) as stack,
        progress_bar(path.name) as counter,
    ):
        for index in range(count):
            frame = render(index)
            stack.write(frame, contiguous=True, photometric="rgb" if frame.ndim == 3 else None)
            counter(index + 1, count)
