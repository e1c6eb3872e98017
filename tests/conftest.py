import gc
import os
import shutil
import sys

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from gpu_tracker import ops
from gpu_tracker.backend import pick_backend
from gpu_tracker.cli import app
from gpu_tracker.engine import engine
from gpu_tracker.fusion import cue_filter
from tests.fixtures.real_data import (
    data,  # noqa: F401  # a fixture
    needs,
)

from .cuda_host import cuda_backend, strict_cupy

os.environ["GPU_TRACKER_COMPILE_ALONE"] = "1"  # the test workers fill the cores themselves
gc.set_threshold(50_000)  # as the commands have it, or compiling takes longer
settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def cuda():
    needs(shutil.which("g++"), "g++ is needed to run the CUDA source on the host")
    return cuda_backend()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    needs(shutil.which("chromium"), "Chromium is needed to test the pages")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(params=["cpu", "cuda"])
def backend(request):
    if request.param == "cuda":
        return request.getfixturevalue("cuda")
    return pick_backend("cpu")


@pytest.fixture
def with_cuda(cuda, monkeypatch):
    """Makes `backend="cuda"` work through the public interface."""

    def pick(name):
        return cuda if name == "cuda" else pick_backend("cpu")

    for module in (engine, ops, cue_filter):
        monkeypatch.setattr(module, "pick_backend", pick)
    if not cuda.driver_version():
        monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", strict_cupy)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
