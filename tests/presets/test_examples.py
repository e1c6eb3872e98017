"""Each paper's example runs, draws, and shows what its page says."""

import io
import runpy
import subprocess
import sys
from pathlib import Path

import cv2
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def table_of(cli, monkeypatch, capsys):
    """The example's commands run in this process, which has the compiled code loaded."""
    run = subprocess.run

    def here(line, **options):
        if line[1:3] != ["-m", "gpu_tracker"]:
            return run(line, **options)
        return subprocess.CompletedProcess(line, 0, cli(*line[3:]).stdout)

    def example(name, *arguments):
        monkeypatch.setenv("MPLBACKEND", "agg")
        monkeypatch.setattr(subprocess, "run", here)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        monkeypatch.syspath_prepend(EXAMPLES)
        runpy.run_path(EXAMPLES / f"{name}.py")
        assert cv2.imread(f"{name}.png").std() > 10
        return pd.read_csv(io.StringIO(capsys.readouterr().out), index_col=0)

    return example


def test_belt(table_of):
    errors = table_of("belt")
    assert (errors.drop("line camera") < errors.loc["line camera"] / 2).all(axis=None)


def test_belt_on_real_spheres(table_of, data):
    errors = table_of("belt", data / "sorter-runs/spheres_b.csv", 1014, 1550)
    assert errors.loc["TrackSort", "pixels"] < errors.loc["line camera", "pixels"] / 2


def test_appearance(table_of):
    faults = table_of("appearance")[["identity_switches", "reinitialisations"]].sum(axis=1)
    assert faults.filter(like="alone").min() > faults.filter(like="kinematics").max()
    assert faults["ours, with KCF"] == faults.min()


def test_bedload(table_of):
    table = table_of("bedload")
    assert table.loc["three models", "resting"] < table.loc["constant velocity", "resting"]
    assert table.loc["three models", "saltating"] < table.loc["null velocity", "saltating"]
    assert set(table.iloc[:, :3].idxmin()) == {"ours"}


def test_kiln(table_of):
    whole = table_of("kiln")["jsc_theta"]
    assert whole.filter(like="stitched").min() > whole[["GNN", "JPDA"]].max()
    assert whole["ours"] > whole[["GNN", "JPDA"]].max()


def test_hand(table_of):
    table = table_of("hand").set_index("samples", append=True)
    assert set(table.drop(columns="rmse").sum(axis=1)) == {111}
    assert table.loc[("hand", 250), "fused"] > table.loc[("hand", 5), "fused"]
    assert table.loc["hand", "rmse"].max() < table.loc["hand-paper", "rmse"].min()


def test_own_detector(cli, monkeypatch, capsys):
    monkeypatch.setattr(subprocess, "run", lambda line, **_: cli(*line[3:]))
    runpy.run_path(EXAMPLES / "own_detector.py", run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) > 0.9
