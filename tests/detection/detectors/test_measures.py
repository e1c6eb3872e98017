import numpy as np
import pytest

import gpu_tracker as gt
from tests.fixtures.helpers import spot_frame

COLUMNS = ["diameter", "mass", "eccentricity", "error"]
pytestmark = pytest.mark.usefixtures("with_cuda")
BOTH = pytest.mark.parametrize("backend", ["cpu", "cuda"])


def film(shape_of, frames=30):
    """Twelve ellipses with axes of 1.25 and 0.8 radii, at rest in noise, and their centres."""
    random, (y, x) = np.random.default_rng(0), np.indices((110, 150))
    centres = np.indices((3, 4)).reshape(2, -1).T[:, ::-1] * 35 + 20.3
    light = sum(shape_of(np.hypot((x - a) / 1.25, (y - b) / 0.8)) for a, b in centres)
    return np.float32(100 + light + random.normal(0, 6, (frames, *light.shape))), light.sum() / 12


def check(found, diameter, mass):
    assert len(found) == 12 * 30
    wanted = [diameter, mass, np.sqrt(1 - (0.8 / 1.25) ** 2)]
    np.testing.assert_allclose(found[COLUMNS[:3]].median(), wanted, rtol=0.06)
    scatter = found.groupby([found["x"] // 35, found["y"] // 35])[["x", "y"]].var()
    return found["error"].median() / np.sqrt(scatter.to_numpy().mean())


@BOTH
def test_spots(backend):
    frames, mass = film(lambda radius: 120 * np.exp(-(radius**2) / 8))
    plain = {"detect.method": "spots", "background.method": "none"}
    found = gt.detect(frames, diameter=8, bright=True, settings=plain, backend=backend)
    assert check(found, 8, mass) == pytest.approx(1, abs=0.25)


@BOTH
def test_blobs(backend):
    frames, mass = film(lambda radius: 80 / (1 + np.exp(np.minimum((radius - 7) / 0.4, 50))))
    empty = np.full(frames.shape[1:], 100, np.float32)
    found = gt.detect(frames, "belt", bright=True, background=empty, backend=backend)
    assert 0.7 < check(found, 14, mass) < 2


def test_a_sorter_measures_only_if_asked():
    frames, _ = film(lambda radius: 80.0 * (radius < 7), 3)
    lines = {"sorter.decide_line": 50, "sorter.nozzle_line": 80}
    for asked in {}, {"detect.measures": True}:
        sorter = gt.Sorter("belt", background=frames[0] * 0 + 100, settings=lines | asked)
        for frame in frames:
            sorter.step(frame)
        assert ("mass" in sorter.finish()) == bool(asked)


@BOTH
def test_a_dim_spot_between_bright_ones_keeps_a_width(backend):
    ring = [(40 + 9 * np.cos(turn), 24 + 9 * np.sin(turn)) for turn in (0, 1.6, 3.1)]
    frame = spot_frame(ring, height=200.0) + spot_frame([(40, 24)], height=50.0, level=0.0)
    plain = {"detect.method": "spots", "background.method": "none", "spots.prominence": 0}
    found = gt.detect([frame], diameter=7, bright=True, settings=plain, backend=backend)
    assert len(found) == 4
    assert found["diameter"].between(4, 12).all()
