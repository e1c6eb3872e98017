import http.client
import json
import os
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest

from tests.fixtures.pictures import long_at_rest
from tests.fixtures.recordings import write_video


def ask(server, path, body=None, token=None, **headers):
    """The status, and the answer."""
    address = urlsplit(server.url)
    connection = http.client.HTTPConnection(address.hostname, address.port)
    body = json.dumps(body) if isinstance(body, dict) else body
    connection.request(
        "GET" if body is None else "POST", (token or address.path) + path, body, headers
    )
    with connection.getresponse() as answer:
        is_json = answer.getheader("Content-Type") == "application/json"
        return answer.status, json.load(answer) if is_json else answer.read()


def test_only_its_own_address_is_answered(scene, serve):
    server = serve()
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert ask(server, "")[0] == ask(server, "page.js", Host="localhost:9000")[0] == 200
    for path, body in ("", None), ("frames/0", None), ("state", {}), ("save", {}):
        assert ask(server, path, body, token="/other/")[0] == 403
        assert ask(server, path, body, token="/")[0] == 403
        assert ask(server, path, body, Host="localhost.example")[0] == 403
    assert ask(server, "tuner.py")[0] == 404
    assert os.listdir() == ["frames.npy"]
    assert urlsplit(serve().url).path != urlsplit(server.url).path


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("{", "Invalid JSON"),
        ({"output": "other.toml"}, "not permitted"),
        ({"choice": 99}, "no choice 99"),
        ({"slider": ["link.gate", 1]}, "no slider"),
        ({"slider": ["detect.diameter", 1e9]}, "no slider"),
        ({"boxes": [[0, 0, -1, 5]]}, "greater than or equal"),
        ({"examples": [{"frame": 8, "x": 9, "y": 9, "wanted": True}]}, "no frame 8"),
        ({"examples": [{"frame": 0, "x": 999, "y": 9, "wanted": True}]}, "outside"),
    ],
)
def test_a_bad_change_is_named_and_changes_nothing(scene, serve, change, cause):
    before = ask(server := serve(), "state", {})
    status, answer = ask(server, "state", change)
    assert status == 400
    assert cause in answer["error"]
    assert ask(server, "state", {}) == before


@pytest.mark.parametrize("source", ["a.npy", "a.mkv"])
def test_what_is_drawn_is_what_track_finds(cli, serve, source):
    frames = long_at_rest(np.random.default_rng(0))[0]
    np.save("a.npy", frames), write_video("a.mkv", frames, "ffv1", {})
    server = serve(source, settings={"input.roi": [10, 20, 300, 200]})
    assert ask(server, "state", {"boxes": [[0, 0, 80, 120]]})[1]["count"] == 90
    shown = np.frombuffer(ask(server, "frames/70")[1], np.float32).reshape(200, 300)
    np.testing.assert_allclose(shown, frames[70, 20:220, 10:310], atol=source == "a.mkv")
    overlay = ask(server, "overlays/70")[1]
    cli(*ask(server, "save", {})[1]["command"].split()[1:])
    found = pd.read_csv("tracks.csv").query("frame == 70").sort_values("y")
    assert len(found) == 7
    np.testing.assert_allclose(np.array(overlay["outlines"])[:, :2], found[["x", "y"]], atol=0.006)
    assert len(overlay["steps"]) == 7 * 7


def test_saved_settings_can_be_tuned_again(scene, serve):
    first = ask(server := serve(), "state", {"slider": ["detect.snr", 7], "boxes": [[1, 2, 3, 4]]})[
        1
    ]
    ask(server, "save", {})
    saved = Path("tuned.toml").rename("before.toml").read_text()
    again = ask(server := serve(config="before.toml"), "state", {})[1]
    assert (again["sliders"], again["boxes"]) == (first["sliders"], first["boxes"])
    assert len(again["choices"]) > 1
    ask(server, "save", {})
    assert tomllib.loads(Path("tuned.toml").read_text()) == tomllib.loads(saved)


def test_a_blank_recording_still_has_sliders(cli, serve):
    np.save("frames.npy", np.zeros((1, 40, 50), np.uint16))
    state = ask(server := serve(), "state", {})[1]
    assert "nothing stands out" in state["doubts"][0]
    assert state["sliders"]
    assert ask(server, "overlays/0") == (200, {"outlines": [], "steps": []})


def test_the_command_refuses_before_it_listens(cli, scene, serve):
    Path("own.toml").write_text("")
    scene[0].to_csv("points.csv")
    for arguments, cause in [
        (["points.csv"], "is a table"),
        (["none.npy"], "none.npy"),
        (["frames.npy", "-o", "frames.npy"], "name a .toml"),
        (["frames.npy", "--config", "own.toml", "-o", "own.toml"], "also an input"),
        (["frames.npy", "--set", "detect.method=blobs"], "another detector"),
        (["frames.npy", "--port", serve().server_port], "cannot listen"),
    ]:
        assert cause in cli("tune", "--no-browser", *arguments, code=2).stderr
