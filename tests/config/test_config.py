import inspect
import re

import pytest

import gpu_tracker as gt
from gpu_tracker.config import load_settings, parse_assignment
from gpu_tracker.config.loading import KEYWORDS


def test_later_wins(tmp_path):
    config = tmp_path / "run.toml"
    config.write_text('version = 1\npreset = "belt"\n[link]\nmax_gap = 5\nmax_step = 9\ngate = 3\n')
    settings = load_settings(None, config, {"link.max_gap": 6, "link.max_step": "auto"}, max_gap=7)
    assert settings.detect.method == "blobs"
    assert (settings.link.gate, settings.link.max_step, settings.link.max_gap) == (3, None, 7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_configs_from_windows_editors_with_paths_beside_them(tmp_path, encoding):
    (tmp_path / "run.toml").write_bytes("# µm\r\n[input]\r\nmask = 'm.png'\r\n".encode(encoding))
    assert load_settings(config=tmp_path / "run.toml").input.mask == str(tmp_path / "m.png")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {"link.max_stpe": 1}}, "Did you mean 'link.max_step'"),
        ({"settings": {"diameter": 1}}, "Did you mean 'detect.diameter'"),
        ({"settings": {"background.method": "medain"}}, "Did you mean 'median'"),
        ({"settings": {"input.roi": [1, 2]}}, "x, y, width, height"),
        ({"preset": "blet"}, "Did you mean 'belt'"),
        ({"maxstep": 1}, "Did you mean 'max_step'"),
        ({"max_gap": -1}, "link.max_gap cannot be -1: .* greater than or equal to 0"),
        ({"diameter": float("nan")}, "detect.diameter cannot be nan"),
        ({"max_step": True}, "a number is needed"),
        ({"dark": True, "bright": True}, "contradict"),
    ],
)
def test_bad_settings_are_refused_with_the_nearest_name(options, message):
    with pytest.raises(gt.InputError, match=message):
        gt.Tracker(**options)


@pytest.mark.parametrize(
    ("text", "message"), [("version = 2", "version 2"), ("[link", "not valid")]
)
def test_bad_files_are_refused(tmp_path, text, message):
    (tmp_path / "run.toml").write_text(text)
    with pytest.raises(gt.InputError, match=message):
        load_settings(config=tmp_path / "run.toml")


@pytest.mark.parametrize(
    ("text", "value"),
    [("3", 3), ("greedy", "greedy"), ("true", True), ("1,2", [1, 2]), ("[1]", [1])],
)
def test_assignments(text, value):
    assert parse_assignment(f"a.b={text}") == ("a.b", value)


@pytest.mark.parametrize(
    ("keywords", "ending"),
    [
        ({"worker": 2}, "Did you mean 'workers'?"),
        ({"Diamter": 2}, "Did you mean 'diameter'?"),
        ({"threshold": 2}, "give settings={'detect.threshold': ...}."),
        ({"search_range": 2}, "workers, scheduler, client."),
        ({"memory": 2}, "workers, scheduler, client."),
        ({"settings": {"link.banana": 1}}, "unknown setting 'link.banana'."),
        ({"settings": {"lnik.max_step": 1}}, "Did you mean 'link.max_step'?"),
        ({"settings": {"link.method": "gnu"}}, "or 'fusion'."),
        ({"preset": "zebra"}, "kiln, kiln-paper, spots."),
    ],
)
def test_only_what_is_close_is_offered(keywords, ending):
    with pytest.raises(gt.InputError) as refusal:
        gt.track([], **keywords)
    assert str(refusal.value).endswith(ending)


@pytest.mark.parametrize("name", ["track", "detect", "link", "Tracker", "Sorter"])
def test_each_keyword_is_named_and_explained(name):
    function = getattr(gt, name)
    parameters = inspect.signature(function).parameters
    explained = re.findall(r"^    \**(\w+): \S", inspect.getdoc(function), re.MULTILINE)
    assert explained == list(parameters)
    assert {"backend", "fps", "options"} <= set(parameters)
    source = [] if inspect.isclass(function) else [[]]
    with pytest.raises(gt.InputError, match="unknown option 'colour'"):
        function(*source, colour=1)
    with pytest.raises(gt.InputError, match=r"run\.seed cannot be -1"):
        function(*source, seed=-1)


def test_track_names_every_option():
    assert set(KEYWORDS) <= set(inspect.signature(gt.track).parameters)
