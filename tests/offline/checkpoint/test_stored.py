"""What users stored with a release opens in this one. `tests/store.py` made the files."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.columns import MEASURES
from gpu_tracker.config import load_settings
from gpu_tracker.offline.checkpoint.folder import Checkpoint
from tests.fixtures.recordings import declare_foreign

STORED = Path(__file__).parents[2] / "stored"
# Another release's filter has other estimates, from which a rebuilt one starts.
TOLERANCES = {"vx": 0.35, "vy": 0.35, "duration": 0.1}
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


def unbroken_run(command, archive):
    """Unpacks it, and gives its command's arguments, its state and the rows to expect."""
    shutil.unpack_archive(archive)
    arguments = Path("command.txt").read_text().split()
    stored = Checkpoint(Path("out.csv")).load()
    chosen = stored["tracks"]["survey"]["settings"]  # which a run that goes on must keep
    command(*arguments, "-o", "whole.csv", *(f"--set={name}={chosen[name]}" for name in chosen))
    whole = pd.read_csv("whole.csv")
    if "sorting" in stored["output"]:  # commands that were given must come out as they were
        whole.update(pd.DataFrame(stored["output"]["rows"]))
    assert len(whole)
    return arguments, stored, whole


def assert_as_unbroken(resumed, whole, stored, archive):
    # A run that began without them ends without them, and not with half-empty columns.
    whole = whole.drop(columns=[name for name in MEASURES if name not in resumed], errors="ignore")
    assert list(resumed) == list(whole)
    if archive.stem.endswith(CORRECTED):
        assert_carried_on(resumed, whole, stored)
        return
    for name in whole:
        rows = whole.index
        if name == "confidence":  # which rows stored by version 1 lack
            rows = rows[whole["frame"] > stored["tracks"]["recent"]["frame"].max()]
        if name == "class_probability":  # which no stored row has
            rows = rows[whole["decided_frame"] >= stored["position"]["frames"]]
        if name in ("vx", "vy") and "observed" in whole:  # a lone row has only a guess
            rows = rows[whole["particle"].duplicated(keep=False)]
        tolerance = TOLERANCES.get(name, 0.05)
        pd.testing.assert_series_equal(resumed[name][rows], whole[name][rows], atol=tolerance)


@pytest.mark.parametrize("archive", sorted(STORED.glob("checkpoint-*")), ids=lambda path: path.stem)
def test_a_checkpoint_resumes_whichever_stages_are_foreign(cli, archive):
    arguments, stored, whole = unbroken_run(cli, archive)
    stages = list(stored["stages"])
    for foreign in [], *([name] for name in stages), stages:
        shutil.unpack_archive(archive)
        if foreign:
            declare_foreign("out.csv", foreign)
        notes = cli(*arguments, "-o", "out.csv", "--resume").stderr
        assert "Resuming after" in notes
        assert all(name in notes.partition("was rebuilt")[2] for name in foreign)
        assert_as_unbroken(pd.read_csv("out.csv"), whole, stored, archive)


def test_saved_settings():
    settings = load_settings(config=STORED / "settings-1.toml")
    assert (settings.preset, settings.link.max_gap, settings.link.merges) == ("belt", 5, True)
