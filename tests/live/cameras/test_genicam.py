"""On the simulated producer that the genicam package ships, which opens no socket."""

import sys
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpu_tracker.live.cameras.genicam import GenICam, pixels_of
from tests.fixtures.line import OPTIONS
from tests.fixtures.real_data import needs


@pytest.fixture
def producer():
    try:
        import genicam
    except ImportError:
        needs(False, "the genicam extra is not installed")
    path = Path(genicam.__file__).with_name("viky.cti")
    needs(path.exists(), "this genicam package has no simulated producer")
    return path


def test_frames_come_as_red_green_and_blue_with_their_numbers(producer):
    for channel in range(3):  # each of its cameras shows a ball of one colour
        camera = GenICam(producer, str(channel), 25)
        exposures, blank = list(islice(camera.exposures(), 3)), camera.blank()
        camera.close()
        assert [each.number for each in exposures] == [0, 1, 2]
        assert (exposures[0].pixels.shape, exposures[0].pixels.dtype) == (blank.shape, blank.dtype)
        assert exposures[2].pixels.sum(axis=(0, 1)).argmax() == channel


def test_the_command_sorts_from_it_and_names_what_is_wrong(cli, producer, monkeypatch):
    assert "frames at" in cli("live", f"genicam:{producer}:1", *OPTIONS, "--frames", 5).stderr
    assert "Found: 0, 1, 2" in cli("live", f"genicam:{producer}", *OPTIONS, code=2).stderr
    assert "no producer" in cli("live", "genicam:none.cti", *OPTIONS, code=2).stderr
    Path("text.cti").write_text("no library")
    assert "cannot open" in cli("live", "genicam:text.cti", *OPTIONS, code=2).stderr
    monkeypatch.setitem(sys.modules, "harvesters.core", None)
    assert '".[genicam]"' in cli("live", f"genicam:{producer}", *OPTIONS, code=2).stderr


def test_padding_and_the_order_of_colours():
    image = np.arange(2 * 5 * 3, dtype=np.uint8).reshape(2, 5, 3)
    padded = np.pad(image[..., ::-1].reshape(2, -1), ((0, 0), (0, 1))).ravel()
    component = SimpleNamespace(height=2, width=5, data=padded)
    np.testing.assert_array_equal(pixels_of(component, "BGR"), image)
