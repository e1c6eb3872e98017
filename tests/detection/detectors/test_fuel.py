"""The kiln preset on rigs unlike its own scene."""

import cv2
import numpy as np
import pandas as pd
import pytest
import trimesh
from gpu_tracker.cpu_fallback.fuel.wall import find_points

import gpu_tracker as gt
from gpu_tracker.io.recordings.images import write_png
from tests.fixtures.helpers import distances

SHAPE, FOCAL = (300, 420), 3000.0
CAMERA = {"depth.intrinsics": (FOCAL, FOCAL, 210.0, 150.0)}
EMPTY = np.full(SHAPE, 50, np.uint8)


def flakes(*ellipses, coverage=0.5, noise=20.0, frames=1):
    """Flat flakes of x, y, radius and depth before a sloping wall. They move 2 px a frame."""
    random, images, depths = np.random.default_rng(0), [], []
    for frame in range(frames):
        light = EMPTY.astype(np.float32)
        depth = (random.random(SHAPE) < 0.03) * np.linspace(8000, 9500, SHAPE[1])
        for x, y, radius, z in ellipses:
            box = (x + 2 * frame, y), (2 * radius, radius), 35
            own = cv2.ellipse(np.zeros(SHAPE, np.uint8), box, 1, -1) > 0
            light[own] += 45
            depth[own & (random.random(SHAPE) < coverage)] = z
        light = cv2.GaussianBlur(light, (0, 0), 0.8) + random.normal(0, 2, SHAPE)
        images.append(light.round().astype(np.uint8))
        depths.append((depth + (depth > 0) * random.normal(0, noise, SHAPE)).astype(np.float32))
    return images, depths


def detected(images, depths, settings=CAMERA, **options):
    return gt.detect(images, "kiln", depth=depths, settings=settings, background=EMPTY, **options)


@pytest.mark.parametrize("with_depth", [True, False])
def test_flakes_of_any_size_give_one_detection_each(with_depth):
    wanted = [(40, 40, 4, 5000), (110, 50, 10, 5500), (90, 180, 25, 6000), (280, 150, 55, 6500)]
    images, depths = flakes(*wanted, frames=2)
    found = detected(images, depths if with_depth else None).query("frame == 1").sort_values("size")
    np.testing.assert_allclose(found[["x", "y"]] - [2, 0], np.array(wanted)[:, :2], atol=1)
    if with_depth:
        np.testing.assert_allclose(found["z"], np.array(wanted)[:, 3], atol=25)
        np.testing.assert_allclose(found["x3d"], (found["x"] - 210) / FOCAL * found["z"])


def test_a_diameter_picks_the_octaves():
    images, _ = flakes((60, 60, 3, 0), (280, 150, 40, 0))
    assert [detected(images, None, diameter=size)["x"].round().tolist() for size in (6, 60)] == [
        [60],
        [280],
    ]


@pytest.mark.parametrize("wall", ["surface", "dbscan"])
@pytest.mark.parametrize(("coverage", "noise"), [(0.9, 2), (0.2, 90)])
def test_radii_follow_the_clouds_density_and_noise(wall, coverage, noise):
    wanted = [(100, 80, 12, 5000), (300, 200, 12, 6000)]
    settings = CAMERA | {"kiln.detector": "cluster", "kiln.wall": wall, "kiln.min_samples": 6}
    found = detected(*flakes(*wanted, coverage=coverage, noise=noise), settings).query("z < 7000")
    np.testing.assert_allclose(found.sort_values("x")[["x", "y"]], np.array(wanted)[:, :2], atol=3)


def test_depth_may_come_in_one_reused_buffer():
    images, depths = flakes((100, 100, 8, 5000), (250, 200, 9, 6000), frames=4)
    buffer = np.empty_like(depths[0])
    reused = (np.add(depth, 0, out=buffer) for depth in depths)
    pd.testing.assert_frame_equal(detected(images, reused), detected(images, depths))


def test_one_point_of_depth_is_enough_but_the_wall_behind_is_not():
    images, depths = flakes((100, 80, 8, 0), (300, 200, 8, 0), coverage=0)
    depths[0][80, 101], depths[0][200, 300] = 5000, 9070
    np.testing.assert_array_equal(detected(images, depths)["z"], [5000, np.nan])


def test_depth_that_misleads_is_named():
    images, (depth,) = flakes((100, 80, 8, 5000))
    with pytest.warns(gt.TrackingWarning, match=r"depth\.intrinsics"):
        assert detected(images, [depth], {})["z"].notna().all()
    with pytest.warns(gt.TrackingWarning, match=r"depth\.scale"):
        detected(images, [depth / 1000])
    colours = cv2.applyColorMap((depth / 40).astype(np.uint8), cv2.COLORMAP_TURBO)
    colours[depth == 0] = 0
    for picture in colours, colours / 255, colours * np.uint16(257):
        with pytest.raises(gt.InputError, match="false-colour"):
            detected(images, [picture])


@pytest.mark.parametrize("encoding", ["binary", "ascii"])
def test_ply_clouds_give_what_maps_give_and_fit_takes_them(cli, tmp_path, encoding):
    images, depths = flakes(*[(30, 20 + 25 * row, 5, 5000) for row in range(10)], frames=12)
    (tmp_path / "clouds").mkdir()
    for number, (image, depth) in enumerate(zip(images, depths, strict=True)):
        write_png(image, tmp_path / f"grey/{number}.png")
        y, x = np.nonzero(depth)
        points = np.array([(x - 210) / FOCAL, (y - 150) / FOCAL, 0 * x + 1]) * depth[y, x]
        trimesh.PointCloud(points.T[::-1]).export(f"clouds/{number}.ply", encoding=encoding)
    pd.testing.assert_frame_equal(detected(images, "clouds"), detected(images, depths), atol=0.01)
    with pytest.raises(gt.InputError, match=r"depth\.intrinsics"):
        detected(images, "clouds", {})
    write_png(EMPTY, tmp_path / "empty.png")
    options = "grey", "--preset", "kiln", "--background", "empty.png", "--depth", "clouds"
    assert "depth.intrinsics" in cli("fit", *options, code=2).stderr
    assert "noise" in cli("fit", *options, "--set", "depth.intrinsics=3000,3000,210,150").stderr


def test_real_sparks_are_followed_and_flames_are_not(data):
    tracks = gt.track(data / "burning/frames", "kiln").query("observed")
    marks = pd.read_csv(data / "burning/marks.csv")
    assert gt.evaluate(tracks[["frame", "x", "y"]], marks, 5)["f1"] >= 0.56
    lasting = tracks[tracks.groupby("particle")["frame"].transform("size") >= 3]
    airborne = marks.query("y < 220").groupby("frame")
    near = [distances(rows, lasting[lasting["frame"] == frame]) <= 5 for frame, rows in airborne]
    assert np.concatenate(near).mean() >= 0.5


@pytest.mark.parametrize("noise", [0, 0.02, 0.05])
def test_a_noisy_wall_gives_no_points(noise):
    random = np.random.default_rng(0)
    depth = np.linspace(8000, 9500, 421) * (1 + noise * random.standard_normal((301, 421)))
    depth[100:110, 411:] = 4000
    points, _ = find_points(depth.astype(np.float32)[..., None], True)
    assert np.isin(np.flatnonzero(depth == 4000), points).all()
    assert len(points) < 100 + 10


def test_both_back_ends_judge_a_noisy_wall_alike(with_cuda):
    images, depths = flakes((90, 180, 25, 4000), (280, 150, 6, 6000), noise=350, frames=2)
    settings = CAMERA | {"kiln.detector": "cluster"}
    ours, theirs = (detected(images, depths, settings, backend=each) for each in ("cpu", "cuda"))
    assert len(ours) >= 4
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-3)


@pytest.mark.parametrize(("apart", "is_doubtful"), [(22, True), (80, False)])
def test_flakes_that_touch_are_named(apart, is_doubtful, recwarn):
    rows = [(40 + apart * at, y, 14, 5000 + 500 * at) for at in range(4) for y in (50, 150, 250)]
    images, depths = flakes(*rows, frames=30)
    gt.track(images, "kiln", depth=depths, settings=CAMERA, background=EMPTY)
    assert any("touch another" in str(each.message) for each in recwarn) == is_doubtful
