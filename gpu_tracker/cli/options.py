"""The options that every command with a pipeline shares."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_SHARED: dict[str, tuple[Any, Any]] = {
    "preset": (
        str,
        typer.Option(
            help="spots (the default), belt, bedload, kiln or hand. As in the papers: belt-paper, "
            "appearance-paper, bedload-paper, kiln-paper or hand-paper."
        ),
    ),
    "config": (Path, typer.Option(help="A TOML file of settings.")),
    "assignments": (
        list[str],
        typer.Option("--set", metavar="SECTION.KEY=VALUE", help="One setting. Repeatable."),
    ),
    "backend": (str, typer.Option(help="auto, cpu or cuda.")),
    "diameter": (float, typer.Option(help="Particle size in pixels.")),
    "dark": (
        bool,
        typer.Option(
            "--dark/--bright", help="Particles against their background.", show_default=False
        ),
    ),
    "max_step": (float, typer.Option(help="Farthest move in a frame.")),
    "max_gap": (int, typer.Option(help="Missed frames that a track survives. Learned if unset.")),
    "mask": (Path, typer.Option(help="An image that is non-zero where nothing is detected.")),
    "background": (Path, typer.Option(help="An image of the empty scene.")),
    "depth": (Path, typer.Option(help="Depth maps or per-pixel point clouds, one a frame.")),
    "depth_background": (Path, typer.Option(help="A depth map of the empty scene.")),
    "cue": (list[Path], typer.Option(help="A device's own positions, as a table. Repeatable.")),
    "columns": (str, typer.Option(metavar="frame=t,x=cx,y=cy", help="A table's own names.")),
    "fps": (float, typer.Option(help="Frames a second. Adds columns in seconds.")),
    "pixel_size": (
        str,
        typer.Option(metavar="LENGTH", help="Adds columns in its unit. `file`: the file's, in µm."),
    ),
    "detector": (
        str,
        typer.Option(metavar="labels|MODULE:FUNCTION", help="Label images, or your own detector."),
    ),
    "axes": (str, typer.Option(metavar="TZYX", help="A stack's axes. With Z it holds volumes.")),
    "divisions": (bool, typer.Option("--divisions", help="Find them, and add `parent`.")),
    "coalescence": (bool, typer.Option("--coalescence", help="Find it, and add `merged_into`.")),
    "seed": (int, typer.Option(help="Seed of every random draw.")),
}
_RUNNING: dict[str, tuple[Any, Any]] = {
    "workers": (int, typer.Option(metavar="N", help="Start a Dask cluster on this machine.")),
    "scheduler": (str, typer.Option(metavar="ADDRESS", help="Use a Dask cluster that exists.")),
    "examples": (
        Path,
        typer.Option(help="A table of frame, x, y for a few particles, in the first source."),
    ),
    "resume": (bool, typer.Option("--resume", help="Go on from the output's checkpoint.")),
    "format": (str, typer.Option(help="For a folder of outputs: csv (the default) or parquet.")),
}
LINEAGE = "divisions", "coalescence"
_PART = {"frames": (str, typer.Option(metavar="FIRST:END", help="Only these, as 100:200."))}
Classify = Annotated[
    str | None,
    typer.Option(metavar="MODULE:FUNCTION", help="Your own function, which judges the particles."),
]


class Shared:
    def __init__(self, given: dict[str, Any]) -> None:
        self.running = {name: given.pop(name, None) for name in _RUNNING}
        self.given = given

    def keywords(self) -> dict[str, Any]:
        """As the Python interface takes them."""
        from ..config import parse_assignment

        options = {name: None if value == [] else value for name, value in self.given.items()}
        options["settings"] = dict(map(parse_assignment, options.pop("assignments") or []))
        return options


def with_shared_options(
    *names: str, running: bool = False, also: tuple[str, ...] = ()
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these shared options, or the usual. They reach it as `shared`."""
    usual = (name for name in _SHARED if name in also or name not in ("axes", *LINEAGE))
    offered = {name: _SHARED[name] for name in names or usual}
    return functools.partial(_extended, offered | (_PART | _RUNNING if running else {}))


def _extended(offered: dict[str, tuple[Any, Any]], run: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(run)
    def wrapped(**given: Any) -> None:
        run(shared=Shared({name: given.pop(name) for name in offered}), **given)

    own = [each for each in inspect.signature(run).parameters.values() if each.name != "shared"]
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, option],
        )
        for name, (kind, option) in offered.items()
    ]
    wrapped.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {each.name: each.annotation for each in own + added}
    return wrapped
