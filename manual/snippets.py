"""The code blocks of a page, run in the working folder as a reader would run them."""

import re
import runpy
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
_FENCED = r"^```(sh|python|toml)\n(.*?)^```"


def snippets(text: str) -> list[tuple[str, str]]:
    return re.findall(_FENCED, text, re.DOTALL | re.MULTILINE)


def run_snippets(text: str, command: Callable[..., object]) -> dict[str, Any]:
    """`command` gets the arguments of each `gpu-tracker` line. Gives the Python blocks' names."""
    names: dict[str, Any] = {}
    for language, code in snippets(text):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("rig.toml").write_text(code, "utf-8")
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "gpu-tracker":
                command(*arguments)
            elif program == "python":
                runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
            elif program not in ("pip", "dask"):
                raise ValueError(f"no reader can run {line!r}")
    return names
