"""`fit` and `calibrate`: commands that write a config."""

import re
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import Shared, with_shared_options
from .reporting import say

Config = Annotated[Path, typer.Option("--output", "-o", help="A .toml file.")]


@with_shared_options()
def fit(
    shared: Shared,
    source: Annotated[Path, typer.Argument(help="Frames, detections or tracks.")],
    output: Config = Path("fitted.toml"),
    example: Annotated[
        list[str] | None,
        typer.Option(metavar="CLASS=SOURCE", help="A recording of one class alone. Repeatable."),
    ] = None,
) -> None:
    """Learn settings from a recording, for --config."""
    from ..config.writing import write_config
    from ..engine import Setup
    from ..fitting.recording import fit_recording
    from ..io.output import check_output

    if not all(re.fullmatch(".+=.+", each) for each in example or []):
        raise InputError("--example takes CLASS=SOURCE")
    examples = dict(each.split("=", 1) for each in example or [])
    keywords = shared.keywords()
    setup = Setup.configured(**keywords | {"cue": None})
    settings, depth = setup.settings, setup.depth
    _check_config_name(output)
    check_output(output, [source, depth, keywords["config"], *settings.files(), *examples.values()])
    learned = fit_recording(setup, source, examples)
    write_config(settings.chosen() | learned, settings.preset, output)
    say(f"Learned {', '.join(learned)}.\nWrote {output}")


def calibrate(
    picture: Annotated[Path, typer.Argument(help="A chessboard that lies flat on the belt.")],
    corners: Annotated[str, typer.Option(metavar="9x6", help="Inner corners, across and down.")],
    square: Annotated[float, typer.Option(help="The side of a square in millimetres.")],
    output: Config = Path("calibration.toml"),
) -> None:
    """Millimetres and lens correction from a picture of a chessboard, for --config."""
    from ..config.writing import write_config
    from ..frames import calibration
    from ..frames.pixels import as_grey
    from ..io.output import check_output
    from ..io.recordings.images import read_image

    counts = re.fullmatch(r"(\d{1,3})\s*[xX×,]\s*(\d{1,3})", corners)
    if not counts or not 0 < square < float("inf"):
        raise InputError("--corners takes two counts such as 9x6, and --square a positive length")
    _check_config_name(output)
    check_output(output, [picture])
    grey = as_grey(read_image(picture), str(picture))
    values, error = calibration.calibrate(grey, (int(counts[1]), int(counts[2])), square)
    write_config(values, None, output)
    say(f"A pixel is {values['input.pixel_size']:.5g} mm, and the corners fit to {error:.2g} mm.")
    say(f"Wrote {output}")


def _check_config_name(path: Path) -> None:
    if path.suffix.lower() != ".toml":
        raise InputError(f"cannot write {path}: a config's name ends in .toml")
