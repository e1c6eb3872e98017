from pathlib import Path

import av
import cv2
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import gpu_tracker as gt
from tests.fixtures.helpers import moving_spot, walkers


@pytest.fixture
def opened(browser):
    """Opens report.html, which may neither complain nor ask for anything."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url),
    )
    yield lambda: page.goto(Path("report.html").resolve().as_uri()) and page
    page.close()
    assert not faults


def test_play_scrub_zoom_and_click(cli, opened):
    np.save("frames.npy", moving_spot(20))
    cli("track", "frames.npy")
    cli("report", "tracks.csv", "--frames", "frames.npy", "--video", "film.mp4")
    with av.open("film.mp4") as film:
        assert sum(1 for _ in film.decode(video=0)) == 20
    page = opened()
    expect(page.locator("#preview")).to_be_visible()
    expect(page.locator("#frame")).to_have_text("frame 19")  # where the track has its tail
    page.click("#play")
    expect(page.locator("#frame")).not_to_have_text("frame 19")
    page.click("#play")
    page.fill("#scrubber", "5")
    expect(page.locator("#frame")).to_have_text("frame 5")

    page.locator("#view").scroll_into_view_if_needed()
    box = page.locator("#view").bounding_box()
    scale = box["width"] / 80
    assert box["height"] == pytest.approx(48 * scale, abs=1)
    spot = (
        box["x"] + box["width"] / 2 + (25 - 40) * scale,
        box["y"] + box["height"] / 2 + (20 - 24) * scale,
    )
    before = page.locator("#view").screenshot()
    page.mouse.move(*spot)
    page.mouse.wheel(0, -300)
    page.mouse.click(*spot)
    expect(page.locator("#inspector")).to_contain_text("Particle 0: frames 0 to 19, 20 detections")
    assert page.locator("#view").screenshot() != before


def test_names_stay_text(cli, opened):
    hostile = "<script>alert(1)<"
    table = pd.DataFrame(
        {
            "frame": [0],
            "particle": ["</script><img src=x>"],
            "x": 1,
            "y": 2,
            f"{hostile}/script>": 3,
        }
    )
    table.to_csv(f"{hostile}.csv", index=False)
    cli("report", f"{hostile}.csv")
    page = opened()
    expect(page.locator("h1")).to_have_text(f"{hostile}.csv")
    expect(page.locator("footer")).to_contain_text(f"{hostile}/script>")


def test_a_million_rows(cli, opened):
    walkers(5000, 200, step=1).rename(columns={"truth": "particle"}).to_parquet("tracks.parquet")
    cli("report", "tracks.parquet")
    page = opened()
    page.fill("#scrubber", "199")
    expect(page.locator("#frame")).to_have_text("frame 199")
    expect(page.locator("#warnings li")).to_have_count(0)


def test_warnings_name_what_looks_wrong(cli):
    walkers(200, 30, step=2).to_csv("points.csv", index=False)
    cli("track", "points.csv", "--max-step", 2, "--max-gap", 0)
    said = cli("report", "tracks.csv").stderr
    assert "their steps are cut off at 2. Raise --max-step" in said
    gt.link(walkers(1, 1)[:0]).to_csv("none.csv", index=False)
    assert "nothing was found" in cli("report", "none.csv").stderr


@pytest.mark.parametrize(
    ("scene", "plot"),
    [("bedload", "Velocity over depth"), ("kiln", "Flights in 3D"), ("hand", "Cue errors")],
)
def test_each_preset_has_its_own_plot(cli, scene, plot):
    hint = cli("simulate", scene, "--frames", 12, "--width", 400, "--height", 300).stderr
    cli(*hint.split("gpu-tracker ")[1].split())
    cli("report", "tracks.csv")
    assert plot in Path("report.html").read_text()


def test_nozzle_errors(cli):
    walkers(30, 12, flow=(0, 60), noise=0.2).to_csv("points.csv", index=False)
    cli("track", "points.csv")
    cli(
        "sort",
        "points.csv",
        "--set",
        "sorter.decide_line=400",
        "--set",
        "sorter.nozzle_line=600",
        "--score",
    )
    cli("report", "tracks.csv", "--commands", "commands.csv")
    assert "Errors at the nozzles" in Path("report.html").read_text()


def test_units_contrast_and_the_overlay(cli, opened):
    np.save("frames.npy", np.stack([np.array(moving_spot(20)) // 4] * 3, -1).astype(np.uint8))
    cli("track", "frames.npy", "--frames=5:", "--fps=10", "--pixel-size=2", "--set=input.unit=mm")
    cli("report", "tracks.csv", "--frames", "frames.npy")
    page = opened()
    for title in "Velocity field", "Sizes", "Count over time":
        expect(page.get_by_alt_text(title)).to_be_visible()
    view, seen = page.locator("#view"), []
    for box in "#overlay", "#stretch":
        seen.append(cv2.imdecode(np.frombuffer(view.screenshot(), np.uint8), 1))
        page.click(box)
        page.wait_for_timeout(200)
    stretched = cv2.imdecode(np.frombuffer(view.screenshot(), np.uint8), 1)
    colourful = [(np.ptp(each, axis=2) > 50).sum() for each in seen]
    assert colourful[0] > colourful[1] == 0
    assert np.sort(stretched[20:-20, 20:-20].ravel())[-50] > 3 * seen[1][20:-20, 20:-20].max()
    page.click("#overlay")
    scale = view.bounding_box()["width"] / 80
    view.click(position={"x": 53 * scale, "y": 20 * scale})
    expect(page.locator("#inspector")).to_contain_text("40 mm / s")
