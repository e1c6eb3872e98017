import doctest
import inspect
import json
import re
import socket
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import typer

from gpu_tracker import columns
from gpu_tracker.cli import app
from gpu_tracker.config import load_settings
from gpu_tracker.config.loading import FIELDS
from gpu_tracker.io.formats import FORMATS
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.scenes import simulate
from manual import reference
from manual.snippets import ROOT, run_snippets, snippets

from .fixtures.recordings import SCENES, record, write_video

WRITTEN = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/tutorials/*.md")),
]
PAGES = [*WRITTEN, ROOT / "CONTRIBUTING.md", *sorted(reference.FOLDER.glob("*.md"))]


def test_the_reference_is_current():
    saved = {page.name: page.read_text("utf-8") for page in reference.FOLDER.iterdir()}
    assert saved == reference.pages()


def test_every_flag_setting_and_column_is_in_the_reference():
    text = {page.stem: page.read_text("utf-8") for page in reference.FOLDER.iterdir()}
    for name, command in typer.main.get_command(app).commands.items():
        own = text["commands"].split(f"\n## {name}\n")[1].split("\n## ")[0]
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("-")]
        assert [flag for flag in flags if not re.search(f"`{flag}[ `]", own)] == []
    assert [name for name in FIELDS if f"`{name}`" not in text["settings"]] == []
    tables = [each for each in vars(columns).values() if isinstance(each, tuple)]
    names = {each.name for table in tables for each in table if isinstance(each, columns.Column)}
    assert [name for name in names if f"| `{name}` |" not in text["columns"]] == []


@pytest.mark.parametrize("name", reference.public_objects())
def test_every_public_name_explains_its_parameters(name):
    own = reference.public_objects()[name]
    assert f"\n## {name}\n" in (reference.FOLDER / "python.md").read_text("utf-8")
    for function in own, *reference.methods_of(own).values():
        text = inspect.getdoc(function)
        wanted = [each.name for each in reference.parameters_of(function)]
        assert text
        assert [each for each in wanted if not re.search(rf"`{each}`|\b{each}: ", text)] == []
    assert "Example:" in own.__doc__ or not reference.parameters_of(own)


@pytest.mark.slow
def test_the_references_examples_give_what_they_show(cli):
    cli("simulate", "belt", "--frames", 20, "--particles", 40)
    names, runner = {}, doctest.DocTestRunner()
    exec(reference.SETUP, names)
    for name, own in reference.public_objects().items():
        runner.run(doctest.DocTestParser().get_doctest(own.__doc__, names, name, None, 0))
    assert runner.tries > 50
    assert runner.failures == 0


def test_the_manual_is_short_and_names_only_what_a_user_has():
    text = "\n".join(page.read_text("utf-8") for page in WRITTEN)
    assert len(text.split()) < 18_000
    assert re.findall(r"\.\./shared|\btrials?\b|\bTarget\b", text) == []
    for path in re.findall(r"`((?:examples|benchmarks)/[\w.]+)", text):
        assert (ROOT / path).exists()
    sections = "|".join({name.split(".")[0] for name in FIELDS})
    named = set(re.findall(rf"`((?:{sections})\.[a-z_]+)[` =]", text))
    assert {name for name in named if not name.endswith((".png", ".csv"))} <= set(FIELDS)


def test_every_format_is_in_the_table():
    text = (ROOT / "docs/usage.md").read_text("utf-8")
    read = [each for each in FORMATS if each.suffixes and each.reader.__name__ != "refuse"]
    assert [each for each in read if not any(f"`{name}`" in text for name in each.suffixes)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in titles
            ]


def pictures(images, folder):
    for number, image in enumerate(images):
        write_png(image, Path(f"{folder}/{number}.png"))


def clips(cli):
    scene = simulate("spots", **SCENES["spots"] | {"frames": 12})
    frames = np.array(list(scene.frames()))
    for name in "clip", "a", "b":
        write_video(f"{name}.mp4", frames, "libx264", {"g": "4"})
    cli("track", "clip.mp4")
    scene.truth.assign(kind="spot").to_csv("truth.csv", index=False)


def runs(cli):
    for seed, name in enumerate("ab"):
        truth = simulate("belt", frames=30, particles=60, height=1700, seed=seed).truth
        truth.drop(columns="particle").to_csv(f"run_{name}.csv", index=False)


def flume(cli):
    scene = simulate("bedload", **SCENES["bedload"])
    pictures(scene.frames(), "frames")
    tifffile.imwrite("base.tif", scene.pictures["mask"])


def kiln(cli):
    record("kiln", Path())
    pictures(np.load("frames.npy"), "grey")
    pictures(np.load("depth.npy"), "depth")


def hand(cli):
    scene = simulate("hand", frames=6)
    pictures(scene.frames(), "colour")
    pictures(map(scene.depth, range(6)), "depth")
    scene.cue.to_csv("device.csv", index=False)
    write_png(scene.pictures["background"], Path("empty.png"))
    write_png(scene.pictures["depth_background"], Path("empty_depth.png"))


# What makes the files that a page's examples name, where that is not `clips`.
MAKERS = {
    "belt.md": runs,
    "bedload.md": flume,
    "kiln.md": kiln,
    "hand.md": hand,
}
WITH_SNIPPETS = [
    page
    for page in WRITTEN
    if snippets(page.read_text("utf-8")) and page.parent.name != "tutorials"
]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_SNIPPETS, ids=lambda page: page.name)
def test_the_examples_run(cli, request, page):
    cli("simulate", "belt", "--frames", 12, "--particles", 30)
    MAKERS.get(page.name, clips)(cli)
    text = page.read_text("utf-8")
    if "tcp://head:8786" in text:
        text = text.replace("tcp://head:8786", request.getfixturevalue("scheduler"))
    assert not any(re.search(r"://(?!127\.0\.0\.1)", code) for _, code in snippets(text))

    def command(name, *arguments):
        if name != "demo":  # which is tested from an installed wheel
            cli(name, *arguments, *["hand", "--frames", 20] * (name == "bench"))

    run_snippets(text, command)
    for language, code in snippets(text):
        if language == "toml":
            assert tomllib.loads(code)["version"] == 1
            assert load_settings(config="rig.toml").chosen()


def tutorial(name):
    return (ROOT / f"docs/tutorials/{name}.md").read_text("utf-8")


@pytest.mark.slow
def test_the_first_tutorial_measures_the_true_diffusion(cli):
    assert run_snippets(tutorial("first"), cli)["diffusion"] == pytest.approx(0.18, rel=0.1)


@pytest.mark.slow
def test_the_sorters_tutorial_ejects_the_burnt_grains(cli):
    with socket.socket(type=socket.SOCK_DGRAM) as valves:
        valves.bind(("127.0.0.1", 0))
        valves.settimeout(5)
        run_snippets(tutorial("sorter").replace(":5005", f":{valves.getsockname()[1]}"), cli)
        assert json.loads(valves.recv(2000))["sequence"] == 0
    figures = json.loads(cli("sort", "mixed.tif", "--config=line.toml", "--truth=truth.csv").stdout)
    assert min(figures["yield"], figures["purity"]) > 0.95


@pytest.mark.slow
def test_the_long_tutorial_counts_every_grain(cli):
    pytest.importorskip("distributed", reason="the cluster extra is not installed")
    run_snippets(tutorial("long"), cli)
    assert Path("long.csv").read_bytes() == Path("cluster.csv").read_bytes()
    heights = pd.read_csv("long/truth.csv").groupby("particle")["y"]
    crossed = ((heights.min() < 100) & (heights.max() > 100)).sum()
    assert len(pd.read_csv("measured/crossings.csv")) == pytest.approx(crossed, rel=0.005)


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        yield cluster.scheduler_address
