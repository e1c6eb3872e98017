"""Merge a preset, a config file and options into validated settings."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Literal, get_args, get_origin
from urllib.parse import unquote_to_bytes

import numpy as np
from pydantic import ValidationError

from ..errors import InputError, did_you_mean, suggestion
from ..io.text import read_text
from .schema import FORMAT_VERSION, PATHS, Settings

FIELDS = {
    f"{section}.{key}": field
    for section, holder in Settings.model_fields.items()
    for key, field in holder.annotation.model_fields.items()  # type: ignore[union-attr]
}
OPTIONS = {
    "backend": "run.backend",
    "seed": "run.seed",
    "fps": "input.fps",
    "pixel_size": "input.pixel_size",
    "mask": "input.mask",
    "background": "background.image",
    "depth_background": "depth.background",
    "columns": "input.columns",
    "diameter": "detect.diameter",
    "max_step": "link.max_step",
    "max_gap": "link.max_gap",
    "axes": "input.axes",
    "frames": "input.frames",
    "divisions": "link.divisions",
    "coalescence": "link.coalescence",
}
KEYWORDS = *OPTIONS, "dark", "bright"
_SEGMENTED = {"background.method": "none", "detect.polarity": "bright", "detect.threshold": 127}
_LARGEST_CONFIG = 16 << 20


def load_settings(
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Settings:
    from_file = {} if config is None else _read_config(Path(config))
    named_in_file = from_file.pop("preset", "spots")
    preset = preset or named_in_file
    chosen: dict[str, Any] = {}
    for layer in from_file, _flatten(settings or {}), _from_options(options):
        if layer.get("background.image") not in (None, "auto"):
            layer.setdefault("background.method", "image")
        if layer.get("input.hsv_range") not in (None, "auto"):
            layer = _SEGMENTED | layer
        chosen |= layer
    result = _validate(_read_preset(preset) | chosen)
    result._preset, result._chosen = preset, {name: result.value(name) for name in chosen}
    return result


def updated(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """With these values on top, which are checked as a config's are."""
    changes = _flatten(values)
    result = _validate({name: settings.value(name) for name in FIELDS} | changes)
    result._preset = settings.preset
    result._chosen = settings._chosen | {name: result.value(name) for name in changes}
    return result


def differences(one: Settings, other: Settings) -> list[str]:
    return [name for name in FIELDS if one.value(name) != other.value(name)]


def sorting_preset(config: str | os.PathLike[str] | None) -> str:
    """For a sorter that is given none: the belt's, unless the config was made with a paper's."""
    named = None if config is None else _read_config(Path(config)).get("preset")
    return named if named in ("belt-paper", "appearance-paper") else "belt"


def parse_assignment(text: str) -> tuple[str, Any]:
    """`section.key=value`, where the value is TOML or else a bare word."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"--set takes section.key=value, not {text!r}")
    if name in (*PATHS, "input.columns", "input.frames"):
        return name, value.strip("\"'")
    for spelling in (value, f"[{value}]"):
        try:
            return name, tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return name, value


def preset_names() -> list[str]:
    files = resources.files("gpu_tracker.config.presets").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def _read_preset(name: Any) -> dict[str, Any]:
    known = preset_names()
    if name not in known:
        raise InputError(f"unknown preset {name!r}.{suggestion(str(name), known)}")
    text = resources.files("gpu_tracker.config.presets").joinpath(f"{name}.toml").read_text("utf-8")
    return _flatten(tomllib.loads(text))


def _read_config(path: Path) -> dict[str, Any]:
    try:
        values = _flatten(tomllib.loads(text := read_text(path, _LARGEST_CONFIG)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write paths with / or in 'single quotes'." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    version = values.pop("version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade gpu-tracker."
        )
    for name in PATHS:
        if isinstance(values.get(name), str) and values[name] != "auto":
            values[name] = str(path.parent / os.path.expanduser(_path_in(values[name])))
    return values


def _path_in(text: str) -> str:
    """One that is not UTF-8 is stored as a URL."""
    if not text.startswith("file:///"):
        return text
    return os.fsdecode(unquote_to_bytes(text.removeprefix("file://")))


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _from_options(options: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for name, value in options.items():
        if name not in KEYWORDS:
            raise unknown_option(name, KEYWORDS)
        if value is None:
            continue
        if name in OPTIONS:
            values[OPTIONS[name]] = value
            continue
        polarity = "dark" if bool(value) == (name == "dark") else "bright"
        if values.setdefault("detect.polarity", polarity) != polarity:
            raise InputError("dark and bright contradict each other: give one of them")
    return values


def unknown_option(name: str, known: Iterable[str]) -> InputError:
    if settings := [each for each in FIELDS if name in (each, each.partition(".")[2])]:
        hint = f" There is a setting of that name: give settings={{{settings[0]!r}: ...}}."
    else:
        hint = suggestion(name, known)
    return InputError(f"unknown option {name!r}.{hint}")


def _validate(values: dict[str, Any]) -> Settings:
    sections: dict[str, dict[str, Any]] = {section: {} for section in Settings.model_fields}
    for name, value in values.items():
        if name not in FIELDS:
            raise InputError(f"unknown setting {name!r}.{suggestion(name, FIELDS)}")
        section, key = name.split(".")
        sections[section][key] = _plain(value, optional=FIELDS[name].default is None)
    try:
        return Settings.model_validate(sections)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], values)) from None


def _plain(value: Any, optional: bool) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, slice | range):
        parts = value.start, value.stop, *[value.step] * (value.step not in (None, 1))
        return ":".join("" if each is None else str(each) for each in parts)
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    # TOML has no null, and a config must be able to unset what its preset sets.
    return None if optional and value == "auto" else value


def _explain(problem: Any, values: dict[str, Any]) -> str:
    name = ".".join(map(str, problem["loc"][:2]))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if name not in values:
        return f"the settings in [{problem['loc'][0]}] do not fit together: {reason}"
    value, annotation = values[name], FIELDS[name].annotation
    if problem["type"] in ("missing", "too_long", "tuple_type"):
        reason = f"it has the wrong form. {FIELDS[name].description}".rstrip(".")
    message = f"{name} cannot be {value!r}: {reason}."
    if get_origin(annotation) is Literal:  # whose reason lists the choices
        message += did_you_mean(str(value), get_args(annotation))
    return message
