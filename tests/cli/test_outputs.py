"""Nothing is overwritten or stale, and a fault of the machine is one line."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gpu_tracker.offline.execution.task import Task
from tests.fixtures import writers
from tests.fixtures.helpers import moving_spot


def test_a_preview_never_replaces_or_joins_the_frames(cli, tmp_path):
    writers.folder(tmp_path / "in", [f"f{at}.png" for at in range(6)], moving_spot())
    before = Path("in/f3.png").read_bytes()
    for preview in "in/f3.png", "in/f9.png":
        cli("detect", "in/*.png", "--preview", preview, code=2)
    assert (Path("in/f3.png").read_bytes(), Path("in/f9.png").exists()) == (before, False)


def test_resume_takes_no_other_commands_or_sources_output(cli):
    for day, count in ("one", 8), ("two", 5):
        Path(day).mkdir()
        for name in "ab":
            np.save(f"{day}/{name}.npy", moving_spot(count))
    cli("detect", "one/a.npy", "one/b.npy", "-o", "out/")
    for day, count, whole in ("one", 8, False), ("two", 5, False), ("two", 5, True):
        said = cli("track", f"{day}/a.npy", f"{day}/b.npy", "-o", "out/", "--resume").stderr
        assert (pd.read_csv("out/a.csv")["particle"].size, "already whole" in said) == (
            count,
            whole,
        )


def test_settings_that_are_an_input_are_said_not_to_be_saved(cli):
    np.save("a.npy", moving_spot())
    cli("track", "a.npy")
    assert "not saved" in cli("track", "a.npy", "--config", "tracks.settings.toml").stderr


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (PermissionError(13, "Permission denied", "shut"), "shut: Permission denied"),
        (MemoryError(), "out of memory"),
    ],
)
def test_a_fault_of_the_machine_has_no_traceback(cli, monkeypatch, fault, said):
    def fail(*_):
        raise fault

    monkeypatch.setattr(Task, "job", fail)
    assert cli("track", "a.npy", code=2).stderr.startswith(f"Error: {said}")


def test_blank_cells_in_a_report_and_in_boxes(cli):
    rows = [f"{t},{t},5,0,{t > 0 or ''},{t or 'NA'},{t or ''}" for t in range(5)]
    Path("a.csv").write_text("\n".join(["frame,x,y,particle,observed,width,height", *rows]))
    cli("report", "a.csv")
    cli("export", "a.csv", "--format", "mot", "-o", "a.txt")
    assert np.loadtxt("a.txt", delimiter=",")[:, 4:6].T.tolist() == [[1, 1, 2, 3, 4]] * 2
