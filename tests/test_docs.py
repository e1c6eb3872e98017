import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile

from gpu_tracker import columns
from gpu_tracker.config import load_settings
from gpu_tracker.config.reference import reference
from gpu_tracker.io.formats import FORMATS
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.scenes import simulate

from .fixtures.line import line
from .fixtures.recordings import SCENES, record, write_video

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_columns_page_is_current():
    assert (ROOT / "docs/columns.md").read_text("utf-8") == columns.reference()


def test_every_format_is_in_the_table():
    text = (ROOT / "docs/usage.md").read_text("utf-8")
    read = [each for each in FORMATS if each.suffixes and each.reader.__name__ != "refuse"]
    assert [each for each in read if not any(f"`{name}`" in text for name in each.suffixes)] == []


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == reference()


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


def samples(cli):
    Path("rig.toml").write_text(dict(examples(ROOT / "docs/live.md"))["toml"])
    for name, kinds in ("good", ["good"]), ("burnt", ["burnt"]), ("mixed", ["good", "burnt"]):
        scene = line(kinds, 60)
        tifffile.imwrite(f"{name}.tif", scene.frames)
    write_png(scene.empty, Path("empty.png"))
    scene.tracks.to_csv("truth.csv", index=False)


# What makes the files that a page's examples name, where that is not `clips`.
MAKERS = {
    "belt.md": runs,
    "bedload.md": flume,
    "kiln.md": kiln,
    "hand.md": hand,
    "live.md": samples,
}
FENCED = r"^```(sh|python|toml)\n(.*?)^```"


def examples(page):
    return re.findall(FENCED, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(cli, request, page):
    cli("simulate", "belt", "--frames", 12, "--particles", 30)
    MAKERS.get(page.name, clips)(cli)
    for language, text in examples(page):
        if "tcp://head:8786" in text:
            text = text.replace("tcp://head:8786", request.getfixturevalue("scheduler"))
        assert not re.search(r"://(?!127\.0\.0\.1)", text)
        if language == "python":
            exec(text, {})
        elif language == "toml":
            Path("example.toml").write_text(text)
            assert load_settings(config="example.toml").chosen()
        for command in text.replace("\\\n", "").splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(command, comments=True)
            assert program in ("gpu-tracker", "make", "dask", "pip")
            if program == "gpu-tracker" and arguments not in (
                ["demo"],
                ["compile"],
            ):  # tested apart
                shortened = ["hand", "--frames", 20] if arguments[0] == "bench" else []
                cli(*arguments, *shortened)


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **local) as cluster:
        yield cluster.scheduler_address
