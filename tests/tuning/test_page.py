"""The page as a user meets it, in Chromium."""

import os
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.fixtures.pictures import f1

pytestmark = pytest.mark.slow


@pytest.fixture
def opened(browser, serve):
    """The page may neither complain nor ask another server for anything."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)

    def at(*source):
        url = serve(*source).url
        page.on("request", lambda asked: asked.url.startswith(url) or faults.append(asked.url))
        page.goto(url)
        return settled(page)

    yield at
    page.close()
    assert not faults


def settled(page):
    expect(page.locator("#busy")).to_be_hidden(timeout=300_000)
    return page


def on_screen(page, x, y):
    """Where the whole view is shown."""
    box = page.locator("#view").bounding_box()
    zoom = min(box["width"] / 320, box["height"] / 240)
    return box["x"] + box["width"] / 2 + (x - 159.5) * zoom, box["y"] + box["height"] / 2 + (
        y - 119.5
    ) * zoom


def saved(page):
    page.click("#save")
    return shlex.split(settled(page).inner_text("#command"))


def test_from_a_wrong_guess_through_clicks_to_right_tracks(cli, scene, opened):
    (discs, rings), page = scene, opened()
    cli("track", "frames.npy", "-o", "guess.csv")
    assert f1(pd.read_csv("guess.csv"), discs) < 0.7
    assert page.inner_text("#count") != "20"
    for row in discs.query("frame == 0")[:6].itertuples():
        page.mouse.click(*on_screen(page, row.x + 1, row.y - 1))
    page.mouse.click(*on_screen(page, *rings[["x", "y"]].iloc[0]), button="right")
    assert settled(page).inner_text("#count") == "20"
    before, command = set(os.listdir()), saved(page)
    assert set(os.listdir()) == before | {"tuned.toml"}
    assert command == ["gpu-tracker", "track", "frames.npy", "--config", "tuned.toml"]
    cli(*command[1:])
    assert f1(tracks := pd.read_csv("tracks.csv"), discs) == 1
    assert tracks["particle"].nunique() == 20


def test_rivals_sliders_and_a_mask(scene, opened):
    page = opened()
    rival = page.locator("#choices button").nth(1)
    rival.click()
    assert settled(page).inner_text("#words")[1:] in rival.inner_text()
    expect(rival).to_have_attribute("aria-pressed", "true")
    count = int(page.inner_text("#count"))
    page.check("[value=mask]")
    page.mouse.move(*on_screen(page, 9.6, 9.6))
    page.mouse.down()
    page.mouse.move(*on_screen(page, 159.6, 229.6), steps=3)
    page.mouse.up()
    assert 0 < int(settled(page).inner_text("#count")) < count
    page.locator('[id="detect.snr"]').press("End")
    saved(page)
    values = tomllib.loads(Path("tuned.toml").read_text())
    assert values["input"]["ignore"] == [[10, 10, 150, 220]]
    assert values["detect"]["snr"] == 100
    page.mouse.click(*on_screen(page, 50, 50))
    expect(page.locator("#saved")).to_be_hidden()
    saved(page)
    assert tomllib.loads(Path("tuned.toml").read_text())["input"]["ignore"] == []


def test_scrub_zoom_and_stretch_each_change_the_picture(scene, opened):
    Path("frames.npy").rename(name := "<b>a & b.npy")
    page = opened(name)
    assert page.inner_text("h1") == name
    page.mouse.move(*on_screen(page, 100, 100))
    pictures = [page.locator("#view").screenshot()]
    for action in (
        lambda: page.mouse.wheel(0, -100),
        lambda: page.locator("#white").press("Home"),
        lambda: page.locator("#scrubber").press("End"),
    ):
        action()
        page.wait_for_timeout(100)
        pictures.append(settled(page).locator("#view").screenshot())
    assert len(set(pictures)) == 4
    assert page.inner_text("#frame") == "frame 7 of 8"
    assert saved(page)[2] == name
