"""Settings as a config file: plain TOML with a format version."""

import json
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ..io.output import written_whole
from ..support.version import __version__
from .schema import FORMAT_VERSION, PATHS


def write_config(values: Mapping[str, Any], preset: str | None, path: Path, note: str = "") -> None:
    lines = [
        f"# Written by gpu-tracker {__version__}. {note}".rstrip(),
        f"version = {FORMAT_VERSION}",
    ]
    lines += [f"preset = {as_toml(preset)}"] if preset else []
    for section, names in groupby(sorted(values), lambda name: name.split(".")[0]):
        lines += ["", f"[{section}]"]
        lines += [
            f"{name.split('.')[1]} = {as_toml(_storable(name, values[name]))}" for name in names
        ]
    with written_whole(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", "utf-8", errors="replace")


def _storable(name: str, value: Any) -> Any:
    """TOML is UTF-8. A path that is not becomes a URL, which holds any bytes."""
    if name in PATHS and value and value != value.encode(errors="replace").decode():
        return Path(value).absolute().as_uri()
    return value


def as_toml(value: Any) -> str:
    """JSON's strings, numbers and arrays are TOML's too."""
    if isinstance(value, np.ndarray | np.generic):
        value = np.vectorize(lambda number: float(f"{number:.7g}"), [float])(value).tolist()
    return json.dumps("auto" if value is None else value, ensure_ascii=False, allow_nan=False)
