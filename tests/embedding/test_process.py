"""A library call leaves the process as it was."""

import json
import os
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.compiled.threads import THREADS
from gpu_tracker.errors import collected_notes, warn
from tests.fixtures.helpers import moving_spot

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def changes(folder, *how):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    command = [sys.executable, "-m", "tests.embedding.host_program", *how]
    paths = filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}
    return set(json.loads(subprocess.check_output(command, cwd=folder, env=environment)))


@pytest.mark.parametrize("how", ["alone", "with workers"])
def test_importing_and_calling_changes_nothing(tmp_path, how):
    assert changes(tmp_path, how) == set()


def test_the_same_check_sees_what_a_command_changes(tmp_path):
    helper = {"child processes"} if THREADS > 1 else set()
    expected = {"logging", "allocator", "collector", "environment"} | helper
    assert changes(tmp_path, "as a command") == expected


def test_a_survey_does_not_hide_another_threads_warnings():
    with pytest.warns(gt.TrackingWarning, match="elsewhere"), collected_notes() as notes:  # noqa: PT031
        other = threading.Thread(target=warn, args=["elsewhere"])
        other.start()
        other.join()
        warn("here")
    assert notes == ["Warning: here"]


def test_surveys_on_several_threads_leave_the_warning_filters_alone():
    frames = np.random.default_rng(0).normal(moving_spot(12), 1).astype(np.uint8)
    gt.track(frames)
    before, seen = list(warnings.filters), []

    def watched():
        seen.append(len(gt.track(frames)))

    threads = [threading.Thread(target=watched) for _ in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert seen == [12] * 6
    assert not [
        each for each in warnings.filters if each[2] is gt.TrackingWarning and each not in before
    ]
