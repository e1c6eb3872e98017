"""Everything that a user's program can rely on, as plain data.

`python -m tests.public_interface > tests/stored/interface-RELEASE.json` records a release.
"""

import inspect
import json
import logging
import socket
import tempfile
import tomllib
import warnings
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

import gpu_tracker as gt
from gpu_tracker.cli import app
from gpu_tracker.config import Settings
from gpu_tracker.config.loading import FIELDS, OPTIONS, preset_names
from gpu_tracker.scenes import simulate

_SCENES = {
    "spots": {"frames": 6, "particles": 8, "width": 96, "height": 64},
    "belt": {"frames": 30, "particles": 20, "width": 200, "height": 200},
    "bedload": {"frames": 4, "width": 130, "height": 150},
    "kiln": {"frames": 30, "particles": 5, "width": 128, "height": 96, "depth_points": 400},
    "hand": {"frames": 3, "width": 128, "height": 96},
}
_LINES = {"sorter.decide_line": 100, "sorter.nozzle_line": 150}


def _parameters(function):
    """Each one's kind and default, and its place if it can be given by place."""
    return {
        each.name: {
            "kind": each.kind.name,
            "default": "required" if each.default is each.empty else repr(each.default),
            "place": place if each.kind <= each.POSITIONAL_OR_KEYWORD else None,
        }
        for place, each in enumerate(inspect.signature(function).parameters.values())
    }


def _public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def python():
    modules = {"ops": gt.ops, "measure": gt.measure}
    things = {name: getattr(gt, name) for name in gt.__all__ if name not in modules}
    for prefix, module in modules.items():
        things |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
    found = {"options": dict.fromkeys([*OPTIONS, "dark", "bright"], True)}
    for name, thing in things.items():
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {"is a": thing.__base__.__name__, "has": _public(thing)}
            continue
        found[name] = _parameters(thing)
        for method in _public(thing) if inspect.isclass(thing) else ():
            member = getattr(thing, method)
            if inspect.isfunction(member):
                found[f"{name}.{method}"] = _parameters(member)
    return found


def commands():
    root = typer.main.get_command(app)
    return {
        name: {
            flag: {
                "default": "required" if each.required else str(each.default),
                "repeats": bool(each.multiple or each.nargs != 1),
            }
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in {"": root, **root.commands}.items()
    }


def settings():
    """What each accepts and its default, from the JSON schema of its section."""
    found = {"presets": preset_names()}
    for name in FIELDS:
        section, key = name.split(".")
        model = Settings.model_fields[section].annotation
        schema = model.model_json_schema()["properties"][key]
        found[name] = {key: schema[key] for key in schema if key not in ("title", "description")}
    return found


def _run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def outputs():
    """Columns and keys, in their order."""
    found, units = {}, {"fps": 50, "pixel_size": 0.1}
    for name, size in _SCENES.items():
        scene = simulate(name, **size)
        tracks = gt.track(scene.frames(), **scene.keywords(), **units)
        found[f"track {name}"] = list(tracks)
        if name != "hand":
            found[f"detect {name}"] = list(gt.detect(scene.frames(), **scene.keywords(), **units))
        if name == "bedload":
            found["profiles"] = list(gt.profiles(tracks))
        if name == "kiln":
            found["flights"], found["stitch"] = list(gt.flights(tracks)), list(gt.stitch(tracks))
        if name == "hand":
            found["evaluate"] = list(gt.evaluate(tracks, scene.truth, 10, by="particle"))

    scene = simulate("belt", **_SCENES["belt"])
    colour = [np.dstack([frame] * 3) for frame in scene.frames()]
    found["track colour"] = list(gt.track(colour, "belt", **scene.pictures))
    solid = scene.truth.assign(z=1.0, note="a")
    found["link 3D"] = list(gt.link(solid, settings={"link.velocity": "polar"}, **units))
    tracker, shown = gt.Tracker(), []
    found["Tracker.step"] = _public(tracker.step_points([[1, 2, 3]]))
    found["Tracker.stats"], found["Tracker.finish"] = list(tracker.stats()), list(tracker.finish())
    sorter = gt.Sorter(
        classify=lambda seen: shown.append(seen) or seen.x > 0, settings=_LINES, **scene.pictures
    )
    found["Sorter.step"] = list([sorter.step(frame) for frame in scene.frames()][-1].dtype.names)
    found["Sorter.stats"], found["classify"] = list(sorter.stats()), list(shown[0].dtype.names)
    found["Fusion.step"] = list(gt.Fusion({"a": 1.0}).step({"a": (0, 0)})._fields)
    found["FrameQueue"] = _public(gt.FrameQueue())

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        scene.truth.to_csv("in.csv", index=False)
        lines = [word for pair in _LINES.items() for word in ("--set", "{}={}".format(*pair))]
        scores = json.loads(_run("sort", "in.csv", *lines, "--fps", 50, "--score"))
        found["sort --score"] = list(pd.read_csv("commands.csv"))
        found["sort --score keys"] = [f"{group}.{key}" for group in scores for key in scores[group]]
        saved = tomllib.loads(Path("commands.settings.toml").read_text("utf-8"))
        found["saved settings"] = list(saved)
        found |= _live_outputs(scene)
    return found


def _live_outputs(scene):
    camera = SimpleNamespace(
        fps=1.0,  # so slow that no command is late
        blank=lambda: scene.render(0),
        exposures=lambda: map(gt.Exposure, scene.frames(), range(16)),
        close=lambda: None,
    )
    lines = _LINES | {"sorter.nozzle_line": 1500}
    sorter, datagrams = gt.Sorter(settings=lines, **scene.pictures), []
    with socket.socket(type=socket.SOCK_DGRAM) as valves:
        valves.bind(("127.0.0.1", 0))
        valves.settimeout(10)
        address = "{}:{}".format(*valves.getsockname())
        figures = gt.sort_live(camera, sorter, udp=address, log="live.csv")
        while not (datagrams and datagrams[-1]["commands"]):
            datagrams.append(json.loads(valves.recv(2000)))
    return {
        "sort_live": list(figures),
        "sort_live log": list(pd.read_csv("live.csv")),
        "datagram": list(datagrams[-1]),
        "datagram version": datagrams[-1]["version"],
        "datagram command": list(datagrams[-1]["commands"][0]),
        "Camera": [*gt.Camera.__annotations__, *_public(gt.Camera)],
    }


def interface():
    with warnings.catch_warnings(action="ignore"):
        parts = {part.__name__: part() for part in (python, commands, settings, outputs)}
    return json.loads(json.dumps(parts))


if __name__ == "__main__":
    logging.disable()
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(name)}: {json.dumps(value)}" for name, value in items.items())
        + "\n}"
        for part, items in interface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
