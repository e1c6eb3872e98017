"""The process that compiles ahead of a first run."""

import subprocess
import sys

import gpu_tracker as gt
from gpu_tracker.engine import background_compile
from gpu_tracker.linking.kalman.step import step
from tests.fixtures.helpers import walkers


def test_its_script_runs_and_loads_the_step_for_the_types_that_a_run_uses():
    shown = "from gpu_tracker.linking.kalman.step import step; print(step.signatures[0][2:])"
    helper = subprocess.run(
        [sys.executable, "-c", f"{background_compile.script('kalman')}\n{shown}"],
        capture_output=True,
        text=True,
        check=True,
    )
    gt.link(walkers(60, 6), backend="cpu")
    assert helper.stdout.strip() in [str(each[2:]) for each in step.signatures]
