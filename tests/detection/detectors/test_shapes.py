import cv2
import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from tests.fixtures import pictures
from tests.fixtures.pictures import f1

SHAPES = {"detect.method": "shapes", "background.method": "none"}


def detected(frames, settings, **options):
    return gt.detect(
        frames, **{"bright": True, "diameter": 30} | options, settings=SHAPES | settings
    )


def test_a_texture_is_a_shape_though_its_mean_is_the_backgrounds():
    frames, truth, _ = pictures.speckled_among_dust(np.random.default_rng(0))
    settings = {"shapes.blur": 3, "keep.size": [5, 99]}
    assert f1(detected(frames, settings | {"shapes.texture": True}), truth) == 1


def test_a_rim_is_filled_so_that_its_area_is_the_drops():
    frames = pictures.rings(np.random.default_rng(0))[0]
    area = detected(frames, {"shapes.fill": True})["area"].median()
    assert np.pi * 12**2 < area < np.pi * 14.5**2


def test_a_neck_parts_two_discs_that_touch():
    paths = np.array([[[100.0, 100.0], [123.0, 100.0]]])
    light, truth = pictures.painted(paths, pictures.disc(80, 12), 16)
    frames = pictures.exposed(np.random.default_rng(0), 40 + light.clip(max=80))
    assert len(detected(frames, {})) == 1
    assert f1(detected(frames, {"shapes.neck": 0.7}), truth) == 1


@pytest.mark.parametrize(("hollow", "kind"), [([0, 0.3], 1), ([0.6, 1], 2)])
def test_hollowness_tells_discs_from_rings(hollow, kind):
    scene = pictures.discs_among_rings(np.random.default_rng(0))
    assert f1(detected(scene[0], {"keep.hollow": hollow}, diameter=14), scene[kind]) == 1


@pytest.mark.usefixtures("with_cuda")
def test_both_back_ends_agree():
    frames = pictures.speckled_among_dust(np.random.default_rng(0))[0][:1]
    settings = {
        "shapes.texture": True,
        "shapes.fill": True,
        "shapes.neck": 0.7,
        "keep.hollow": [0, 0.99],
    }
    cpu, cuda = (detected(frames, settings, backend=name) for name in ("cpu", "cuda"))
    assert len(cpu) > 3
    pd.testing.assert_frame_equal(cpu, cuda, atol=1e-3)


@pytest.mark.filterwarnings("ignore:nothing was found")
def test_a_floor_keeps_a_stain_from_swallowing_a_shape():
    image = np.full((300, 400), 150, np.uint8)
    image[140:160] = 147
    cv2.circle(image, (200, 150), 5, 130, -1)
    settings = {"detect.method": "shapes", "background.method": "none", "shapes.faintest": 0}
    found = [
        gt.detect([image], dark=True, diameter=12, settings=settings | {"shapes.floor": floor})
        for floor in (0, 5)
    ]
    assert found[0].empty
    np.testing.assert_allclose(found[1][["x", "y"]], [[200, 150]], atol=0.1)
