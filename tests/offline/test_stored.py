"""What users stored with a release opens in this one. Files in `stored/` are never made again.

For a new format version, `python -m tests.offline.test_stored` adds its checkpoints.
"""

import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import gpu_tracker as gt
from gpu_tracker.cli import app
from gpu_tracker.config import load_settings
from gpu_tracker.offline.checkpoint import FORMAT_VERSION, Checkpoint
from tests.recordings import at_frame, ctrl_c, declare_foreign, record

STORED = Path(__file__).parents[1] / "stored"
LINES = "--set", "sorter.decide_line=50", "--set", "sorter.nozzle_line=80"
# Another release's filter has other estimates, from which a rebuilt one starts.
TOLERANCES = {"vx": 0.35, "vy": 0.35, "duration": 0.1}
CASES = {
    "spots": ({"frames": 8, "particles": 6, "width": 96, "height": 64}, ["track"]),
    "belt": (
        {"frames": 14, "particles": 6, "width": 96, "height": 96},
        ["sort", *LINES, "--set", "appearance.measure=zncc"],
    ),
    "bedload": ({"frames": 8, "width": 70, "height": 110}, ["track"]),
    "kiln": (
        {"frames": 24, "particles": 5, "width": 96, "height": 96, "depth_points": 300},
        ["track"],
    ),
    "hand": ({"frames": 4, "width": 128, "height": 96}, ["track"]),
}


# Their stored rows come from detectors that have been corrected since, and must stay as they are.
CORRECTED = "bedload", "kiln", "hand"


def assert_carried_on(resumed, whole, stored):
    """Stored rows up to the checkpoint, today's after it, and the same tracks on both sides."""
    stop, columns = stored["position"]["frames"], ["frame", "x", "y"]
    before, after = (resumed.query(f"observed and frame {side} {stop}") for side in ("<", ">="))
    rows = pd.DataFrame(stored["tracks"]["unfinished"]["rows"])[columns]
    assert len(before[columns].round(6).merge(rows.round(6))) == len(before)
    assert len(before) == len(rows) or "stitching" in stored["stages"]  # which drops short tracks
    scores = gt.evaluate(after, whole.query(f"observed and frame >= {stop}"), 0.5)
    assert scores["mota"] == 1
    across = gt.evaluate(
        resumed.query(f"{stop} - 1 <= frame"), whole.query(f"{stop} - 1 <= frame"), 50
    )
    assert across["switches"] == 0


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
def test_a_checkpoint_resumes_whichever_stages_are_foreign(cli, archive):
    shutil.unpack_archive(archive)
    arguments = Path("command.txt").read_text().split()
    stored = Checkpoint(Path("out.csv")).load()
    chosen = stored["tracks"]["survey"]["settings"]  # which a run that goes on must keep
    cli(*arguments, "-o", "whole.csv", *(f"--set={name}={chosen[name]}" for name in chosen))
    whole = pd.read_csv("whole.csv")
    stages = list(stored["stages"])
    if "sorting" in stored["output"]:  # commands that were given must come out as they were
        whole.update(pd.DataFrame(stored["output"]["rows"]))
    assert len(whole)
    for foreign in [], *([name] for name in stages), stages:
        shutil.unpack_archive(archive)
        if foreign:
            declare_foreign("out.csv", foreign)
        notes = cli(*arguments, "-o", "out.csv", "--resume").stderr
        assert "Resuming after" in notes
        assert all(name in notes.partition("was rebuilt")[2] for name in foreign)
        resumed = pd.read_csv("out.csv")
        assert list(resumed) == list(whole)
        if archive.stem.endswith(CORRECTED):
            assert_carried_on(resumed, whole, stored)
            continue
        for name in whole:
            rows = whole.index
            if name == "confidence":  # which rows stored by version 1 lack
                rows = rows[whole["frame"] > stored["tracks"]["recent"]["frame"].max()]
            tolerance = TOLERANCES.get(name, 0.05)
            pd.testing.assert_series_equal(resumed[name][rows], whole[name][rows], atol=tolerance)


def test_saved_settings():
    settings = load_settings(config=STORED / "settings-1.toml")
    assert (settings.preset, settings.link.max_gap, settings.link.merges) == ("belt", 5, True)


if __name__ == "__main__":
    for name, (size, command) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            arguments = [*command, *record(name, Path(), **size)]
            with at_frame(size["frames"] * 2 // 3, ctrl_c):
                assert CliRunner().invoke(app, [*arguments, "-o", "out.csv"]).exit_code == 130
            Path("command.txt").write_text(" ".join(arguments))
            Path("out.csv.checkpoint/lock").unlink()
            shutil.make_archive(f"{STORED}/checkpoint-{FORMAT_VERSION}-{name}", "zip")
