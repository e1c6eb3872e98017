"""What differs on Windows, whose shells expand no wildcard."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker import cli as commands
from gpu_tracker.offline.checkpoint.folder import Checkpoint
from tests.fixtures import writers as write
from tests.fixtures.reading import FILM


@pytest.fixture
def windows(cli, monkeypatch):
    pretended = SimpleNamespace(**vars(os) | {"name": "nt"})
    for module in "typer.core", "gpu_tracker.cli", "gpu_tracker.cli.tracking":
        monkeypatch.setattr(sys.modules[module], "os", pretended)
    monkeypatch.setattr(commands, "process", SimpleNamespace(take_over=lambda: None))
    monkeypatch.setattr(commands, "gc", SimpleNamespace(freeze=lambda: None))

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["gpu-tracker", *words, "--diameter", "9", "--bright"])
        with pytest.raises(SystemExit, match="0"):
            commands.main()

    return run


def test_a_glob_of_pictures_is_one_recording(windows):
    for name in "ab":
        write.folder(Path(name), [f"{at}.tif" for at in range(8)], FILM)
    windows("track", "a/*.tif")
    assert pd.read_csv("tracks.csv")["frame"].tolist() == list(range(8))
    windows("track", "a/*.tif", "b/*.tif", "-o", "results/")
    assert [len(pd.read_csv(each)) for each in Path("results").rglob("*.csv")] == [8, 8]


@pytest.mark.parametrize(("suffix", "writer"), [("mkv", write.video), ("tif", write.tiff)])
def test_a_glob_of_recordings_is_a_batch(windows, suffix, writer):
    for name in "ab":
        writer(f"{name}.{suffix}", FILM)
    windows("track", f"*.{suffix}", "-o", "results/")
    assert [len(pd.read_csv(f"results/{name}.csv")) for name in "ab"] == [8, 8]


def test_one_run_at_a_time_holds_a_checkpoint(tmp_path):
    output = tmp_path / "a.csv"
    with Checkpoint(output), pytest.raises(gt.InputError, match="another run"), Checkpoint(output):
        pass
    assert not list(tmp_path.iterdir())
