"""Running all exercises on all cores, and keeping the machine code that they call."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba

from .. import precompiled
from ..compiled.threads import THREADS
from ..errors import InputError, log
from .exercises import EXERCISES

_MOST_AT_ONCE = 8  # each compiler takes about 0.7 GB


def fill(level: str | None, home: Path | None) -> Path:
    """The folder appears whole, in place of an earlier one."""
    levels = precompiled.levels_here()
    level = level or ("x86-64-v3" if "x86-64-v3" in levels else "generic")
    if level not in levels:
        raise InputError(f"this processor has the levels {', '.join(levels)}, and not {level!r}")
    if home is None:
        package, own = precompiled.homes()
        home = package if os.access(package, os.W_OK) else own
    target = home / precompiled.name_of(level, numba.__version__)
    try:
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=home) as scratch:
            (folder := Path(scratch, "new").absolute()).mkdir()
            _exercise(level, folder)
            if target.exists():
                target.rename(Path(scratch, "old"))
            folder.rename(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    return target


def _exercise(level: str, folder: Path) -> None:
    """A second round shows which entries Python calls. The others are compiled into those."""
    variables = precompiled.variables_for(level) | {precompiled.FILLING: str(folder)}
    log.info("Compiling for %s. This takes a few minutes on two cores.", level)
    _run([[name] for name in EXERCISES], variables)
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    _run([list(EXERCISES)[first::THREADS] for first in range(THREADS)], variables)
    for path in folder.iterdir():
        if path.suffix != precompiled.SUFFIX or not path.stat().st_mtime:
            path.unlink()


def _run(groups: list[list[str]], variables: dict[str, str]) -> None:
    def run(names: list[str]) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            ended = subprocess.run(
                [sys.executable, "-P", "-c", _SCRIPT, *names],
                cwd=scratch,
                env=os.environ | variables | _HELPERS | {"NUMBA_CACHE_DIR": scratch},
                capture_output=True,
                text=True,
                errors="replace",
            )
        if ended.returncode:
            cause = (ended.stderr.strip().splitlines() or [f"exit code {ended.returncode}"])[-1]
            raise InputError(f"compiling {', '.join(names)} failed: {cause}")

    pool = ThreadPoolExecutor(min(2 * THREADS, _MOST_AT_ONCE))  # about half wait for another
    try:
        list(pool.map(run, filter(None, groups)))
    finally:
        pool.shutdown(cancel_futures=True)


# Two threads, since some code is reached only where a frame is split into bands.
_HELPERS = {"GPU_TRACKER_COMPILE_ALONE": "1", "NUMBA_NUM_THREADS": "2"}
_SCRIPT = (
    f"import sys; sys.path.insert(0, {str(Path(__file__).parents[2])!r})\n"
    "from gpu_tracker.support import process; process.take_over()\n"
    "from gpu_tracker.compiling.exercises import EXERCISES\n"
    "for name in sys.argv[1:]: EXERCISES[name]()"
)
