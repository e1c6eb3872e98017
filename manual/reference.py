"""Writes docs/reference from the code: python -m manual.reference"""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

import gpu_tracker as gt
from gpu_tracker import columns
from gpu_tracker.cli import app
from gpu_tracker.config.loading import FIELDS
from gpu_tracker.config.writing import as_toml

FOLDER = Path(__file__).parents[1] / "docs/reference"
SETUP = """import numpy as np
import pandas as pd
import tifffile

import gpu_tracker as gt

film = tifffile.imread("simulation/frames.tif")  # from `gpu-tracker simulate belt`
walk = pd.DataFrame({"frame": range(5), "particle": 0, "x": [0.0, 3, 6, 9, 12], "y": 10.0})
"""
_FIRST_SETTINGS = (
    "detect.diameter",
    "detect.polarity",
    "detect.snr",
    "background.method",
    "link.max_step",
    "link.max_gap",
    "link.min_length",
    "input.fps",
    "input.pixel_size",
)
_FIRST_NAMES = "track", "detect", "link", "Tracker", "Sorter"


def public_objects() -> dict[str, Any]:
    names = dict.fromkeys([*_FIRST_NAMES, *sorted(gt.__all__, key=str.lower)])
    found = {f"gt.{name}": getattr(gt, name) for name in names if name not in ("measure", "ops")}
    for part in "measure", "ops":
        module = getattr(gt, part)
        found |= {f"gt.{part}.{name}": getattr(module, name) for name in module.__all__}
    return found


def methods_of(kind: Any) -> dict[str, Any]:
    members = inspect.getmembers(kind, inspect.isfunction) if inspect.isclass(kind) else []
    return {name: method for name, method in members if not name.startswith("_")}


def parameters_of(function: Any) -> list[inspect.Parameter]:
    if function in (gt.Camera, gt.InputError, gt.TrackingWarning):
        return []
    return [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def _table(heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [
        "| " + " | ".join(c.replace("|", " or ") for c in row) + " |" for row in (heads, *rows)
    ]
    return "\n".join([lines[0], "|---" * (lines[0].count("|") - 1) + "|", *lines[1:]])


def _described(name: str, function: Any) -> Iterator[str]:
    call = f"{name}{inspect.Signature(parameters_of(function))}"
    if parameters_of(function):
        yield f"```text\n{textwrap.fill(call, 92, subsequent_indent='    ')}\n```"
    summary, *parts = re.split(r"\n\n(Args|Returns|Example):\n", inspect.getdoc(function) or "")
    yield summary
    for title, text in zip(parts[::2], map(textwrap.dedent, parts[1::2]), strict=True):
        if title == "Args":
            pairs = (" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?=\S)", text))
            yield _table(("Parameter", "Meaning"), ((f"`{a}`", b) for a, b in pairs))
        else:
            yield f"**Returns.** {text}" if title == "Returns" else f"```pycon\n{text}\n```"


def _python() -> Iterator[str]:
    yield f"The examples begin with these lines.\n\n```python\n{SETUP}```"
    for name, function in public_objects().items():
        yield f"## {name}"
        yield from _described(name, function)
        for own, method in methods_of(function).items():
            yield f"### {function.__name__}.{own}"
            yield from _described(own, method)


def _option(option: Any) -> tuple[str, str, str]:
    is_argument = option.param_type_name == "argument"
    names = [option.name.upper()] if is_argument else [*option.opts, *option.secondary_opts]
    default = "" if option.default is None or option.default is False else f"`{option.default}`"
    value = f" {option.metavar}" if option.metavar and not is_argument else ""
    listed = ", ".join(f"`{name}{value}`" for name in names)
    return listed, "required" if option.required else default, option.help or ""


def _commands() -> Iterator[str]:
    yield "`gpu-tracker COMMAND --help` prints the same, and `gpu-tracker --version` the version."
    commands = typer.main.get_command(app).commands
    yield _table(("Command", "Purpose"), ((f"[{n}](#{n})", c.help) for n, c in commands.items()))
    for name, command in commands.items():
        yield f"## {name}\n\n{command.help}"
        yield _table(("Argument", "Default", "Meaning"), map(_option, command.params))


def _setting(name: str) -> tuple[str, str, str]:
    field = FIELDS[name]
    kinds = [k for k in (field.annotation, *get_args(field.annotation)) if get_origin(k) is Literal]
    choices = [f"`{each}`" for kind in kinds for each in get_args(kind)]
    listed = f" One of {', '.join(choices)}." if len(choices) > 1 else ""
    return f"`{name}`", f"`{as_toml(field.default)}`", f"{field.description}{listed}"


def _settings() -> Iterator[str]:
    yield (
        'These are the defaults, which a preset may change. The value `"auto"` leaves a setting\n'
        "unset. [Input and output](../usage.md#settings) says how settings are given."
    )
    heads = "Setting", "Default", "Meaning"
    yield f"## The most used\n\n{_table(heads, map(_setting, _FIRST_SETTINGS))}"
    for section, names in groupby(FIELDS, lambda name: name.split(".")[0]):
        yield f"## {section}\n\n{_table(heads, map(_setting, names))}"


def _column(column: columns.Column) -> tuple[str, ...]:
    kind = {int: "whole", float: "real", bool: "true or false"}.get(column.dtype, "text")
    others = ", ".join(f"`{each}`" for each in column.synonyms if each != column.name)
    meaning = column.meaning + (f" In other programs: {others}." if others else "")
    return f"`{column.name}`", kind, column.unit, meaning


def _columns() -> Iterator[str]:
    yield (
        "[Input and output](../usage.md#tables) says which columns a table has. A table of points\n"
        "keeps its own unit in place of pixels. A command's lengths are pixels, or millimetres\n"
        "with a calibration. The tables from `Flights` on count in frames without a frame rate.\n\n"
        "Two families of columns have no fixed names. The hand preset gives each cue's position\n"
        "as `NAME_x` and `NAME_y`. A flight has its polynomials' coefficients as `x0`, `x1` and\n"
        "so on, before `launch_frame`."
    )
    for title, own in columns.SECTIONS.items():
        yield f"## {title}\n\n{_table(('Column', 'Type', 'Unit', 'Meaning'), map(_column, own))}"


def pages() -> dict[str, str]:
    note = "<!-- Generated by `make reference`. -->"
    makers = {"python": _python, "commands": _commands, "settings": _settings, "columns": _columns}
    return {
        f"{name}.md": "\n\n".join([f"# {name.title()}", note, *make()]) + "\n"
        for name, make in makers.items()
    }


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, "utf-8")
