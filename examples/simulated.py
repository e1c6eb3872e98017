"""What the papers' examples share: a simulated recording on disk, and the command line."""

import atexit
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path


def command(*words: object) -> str:
    """Runs `gpu-tracker`, and gives what it printed."""
    line = [sys.executable, "-m", "gpu_tracker", *map(str, words)]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout


def simulate(scene: str, **options: int) -> Path:
    """A folder with frames.tif, truth.csv, and what a user would know of the rig."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    command("simulate", scene, "-o", folder, *(f"--{key}={each}" for key, each in options.items()))
    return folder
