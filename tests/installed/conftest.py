"""These tests meet the product as its users do: in a new process, outside the checkout.

`GPU_TRACKER_INSTALLED` names the environment to try, as `make test-installed` does for a wheel in
the newest and the oldest one. Without it, they try the environment that runs them.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

INSTALLED = os.environ.get("GPU_TRACKER_INSTALLED")
BIN = Path(INSTALLED, "bin").absolute() if INSTALLED else Path(sys.executable).parent
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def started(program, *arguments, **variables):
    return subprocess.Popen(
        [BIN / program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=ENVIRONMENT | variables,
    )


def finished(program, *arguments, code=0, **variables):
    with started(program, *arguments, **variables) as process:
        try:
            out, said = process.communicate(timeout=900)
        finally:
            process.kill()
    assert process.returncode == code, said
    assert "Traceback" not in said
    return subprocess.CompletedProcess(arguments, code, out, said)


def command(*arguments, **options):
    return finished("gpu-tracker", *arguments, **options)


@pytest.fixture(autouse=True)
def _outside_the_checkout(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
