import cv2
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from tests.fixtures.helpers import distances


def picture(discs=(), ellipses=(), holes=(), shape=(150, 170)):
    """Dark grains, drawn at four times the size."""
    large = np.full((4 * shape[0], 4 * shape[1]), 200, np.uint8)
    for x, y, radius in discs:
        cv2.circle(large, (round(4 * x + 1.5), round(4 * y + 1.5)), round(4 * radius), 50, -1)
    for x, y, long, short, angle in ellipses:
        cv2.ellipse(large, ((4 * x + 1.5, 4 * y + 1.5), (8 * long, 8 * short), angle), 50, -1)
    for x, y, radius in holes:
        cv2.circle(large, (round(4 * x + 1.5), round(4 * y + 1.5)), round(4 * radius), 220, -1)
    return cv2.resize(large, shape[::-1], interpolation=cv2.INTER_AREA)


def sums(backend, frame, neck=0.85, **more):
    images = backend.upload(frame), backend.upload(np.full_like(frame, 200))
    return backend.find_blobs(*images, None, -1, 60.0, 0.0, 0.0, 1, neck, **more)


def places_of(blobs):
    return pd.DataFrame({axis: blobs[f"sum_{axis}"] / blobs["area"] for axis in "xy"})


def centres(backend, frame):
    rows = sums(backend, frame)
    return places_of(rows)


def ring(count, radius=11.0, turn=0.4):
    angles = turn + 2 * np.pi * np.arange(count) / count
    reach = 0.97 * radius / np.sin(np.pi / count)
    return [(85 + reach * np.cos(angle), 75 + reach * np.sin(angle), radius) for angle in angles]


HEAP = [
    (85 + 20 * (across + down / 2), 75 + 17.3 * down, 10)
    for across in range(-3, 4)
    for down in range(-3, 4)
    if abs(across + down) <= 3
]
CLUMPS = {
    **{f"{count} in a ring": {"discs": ring(count)} for count in (2, 3, 4, 6, 9)},
    "a heap of 37": {"discs": HEAP},
    "tiny": {"discs": ring(3, 4)},
    "mixed sizes": {"discs": [(70, 70, 30), (106, 70, 7), (70, 113, 14), (43, 46, 7)]},
    "overlapping": {"discs": [(70, 70, 14), (84, 82, 14)]},
    "wheat, tip to side": {"ellipses": [(60, 75, 24, 11, 0), (94, 78, 24, 11, 80)]},
    "wheat, side by side": {"ellipses": [(70, 60, 24, 11, 20), (63, 81, 24, 11, 20)]},
    "glossy": {"discs": ring(2, 16), "holes": [(x - 3, y - 3, 4) for x, y, _ in ring(2, 16)]},
}


@pytest.mark.parametrize("name", CLUMPS)
def test_each_grain_of_a_clump_is_found(backend, name):
    scene = CLUMPS[name]
    grains = [grain[:2] for grain in (*scene.get("discs", ()), *scene.get("ellipses", ()))]
    frame = picture(**scene)
    assert len(sums(backend, frame, neck=0)) == 1
    found = centres(backend, frame)
    assert len(found) == len(grains)
    # What a neighbour covers is missing from a grain's centroid.
    off = distances(pd.DataFrame(grains, columns=["x", "y"]), found)
    assert off.max() < (2 if name == "overlapping" else 1)


@pytest.mark.parametrize("angle", [0, 7, 30, 45, 83])
def test_long_bent_and_glossy_grains_stay_whole(backend, angle):
    blank = picture()
    rod = cv2.fillPoly(blank.copy(), [np.int32(cv2.boxPoints(((85, 75), (120, 14), angle)))], 50)
    bent = cv2.ellipse(blank.copy(), (85, 75), (45, 45), angle, 0, 130, 50, 14)
    glossy = picture(ellipses=[(85, 75, 40, 16, angle)], holes=[(85, 75, 7)])
    mosaic = picture(ellipses=[(85, 75, 40, 16, angle)])
    mosaic[::2, ::2] = 200
    for frame in rod, bent, glossy, mosaic:
        assert len(sums(backend, frame)) == 1


@pytest.mark.parametrize("seed", range(6))
def test_both_back_ends_part_alike_and_lose_no_pixel(cuda, seed):
    random = np.random.default_rng(seed)
    discs, holes = (
        random.uniform((0, 0, 2), (100, 70, most), (count, 3)) for most, count in ((9, 25), (3, 9))
    )
    frame = picture(discs, holes=holes, shape=(70, 100))
    frame[random.random(frame.shape) < 0.02 * (seed % 2)] = 200
    colour = random.integers(0, 60000, (75, 110, 3 + seed % 2), np.uint16)
    ours, theirs = (
        sums(each, frame, colour=each.upload(colour), corner=(7, 2))
        for each in (pick_backend("cpu"), cuda)
    )
    np.testing.assert_array_equal(ours, theirs)
    y, x = np.nonzero(frame < 140)
    assert len(ours) > ndimage.label(frame < 140, np.ones((3, 3)))[1]
    assert [ours[name].sum() for name in ("area", "sum_x", "sum_y")] == [len(x), x.sum(), y.sum()]


@pytest.mark.parametrize("method", ["blobs", "shapes"])
def test_a_gpu_leaves_a_large_clump_to_the_cpu(cuda, with_cuda, method):
    frame = picture([(80, 80, 60), (165, 160, 60)], shape=(250, 260))
    assert len(sums(cuda, frame)) == 1
    asked = {"background": np.full_like(frame, 200), "dark": True, "diameter": 120}
    asked["settings"] = {"detect.method": method, f"{method}.neck": 0.85}
    on_cpu, on_cuda = (gt.detect([frame], backend=name, **asked) for name in ("cpu", "cuda"))
    np.testing.assert_allclose(on_cuda[["x", "y"]], [(80, 80), (165, 160)], atol=5)
    pd.testing.assert_frame_equal(on_cuda, on_cpu, atol=1e-4)


def test_colour_is_the_mean_within_the_rim(backend):
    frame = picture(ellipses=[(85, 75, 40, 16, 25)], holes=[(90, 75, 6)])
    colour = np.random.default_rng(0).random((*frame.shape, 3), np.float32)
    places = np.argwhere(frame < 140)
    away, spread = places - places.mean(axis=0), np.cov(places.T, bias=True) + np.eye(2) / 12
    inner = places[np.sum(away @ np.linalg.inv(spread) * away, axis=1) <= (0.8 * 2) ** 2]
    (row,) = sums(backend, frame, colour=backend.upload(colour))
    np.testing.assert_allclose(
        row[["red", "green", "blue"]].tolist(), colour[*inner.T].mean(axis=0, dtype=float)
    )


def test_colour_comes_from_a_grains_own_pixels():
    frame = np.full((90, 160, 3), 200, np.uint8)
    cv2.circle(frame, (40, 45), 12, (120, 40, 40), -1)
    cv2.circle(frame, (63, 45), 12, (40, 70, 80), -1)
    cv2.circle(frame, (120, 45), 14, (60, 60, 100), 6)  # a ring has the belt at its centroid
    settings = {"input.roi": [10, 5, 140, 80]}
    found = gt.detect(frame, "belt", background=np.full_like(frame, 200), settings=settings)
    np.testing.assert_allclose(
        found.sort_values("x")[["red", "green", "blue"]],
        [(120, 40, 40), (40, 70, 80), (60, 60, 100)],
        atol=1.5,
    )


def shaded(grains, depth, noise, seed=0, marbled=0):
    """Grains whose shadows multiply where they meet, so that the necks are nearly as dark."""
    random, light = np.random.default_rng(seed), np.full((150, 170), 200.0)
    covers = [(200 - picture(**grain)) / 150 for grain in grains]
    for cover in covers:
        light *= 1 - depth * ndimage.gaussian_filter(ndimage.grey_dilation(cover, 7), 4)
    veins = ndimage.gaussian_filter(random.normal(size=light.shape), 3)
    light += np.max(covers, axis=0) * (60 + marbled * veins / veins.std() - light)
    return random.normal(light, noise).clip(0, 255).round().astype(np.uint8)


def trimmed(backend, frame, empty=200, sign=-1):
    images = backend.upload(frame), backend.upload(np.full_like(frame, empty))
    return backend.find_blobs(*images, None, sign, 0.1 * empty, 0.0, 0.75, 20, 0.85)


@pytest.mark.parametrize("count", [3, 4])
def test_grains_whose_shadows_fill_their_necks_are_parted(backend, count):
    discs = ring(count)
    rows = trimmed(backend, shaded([{"discs": [disc]} for disc in discs], 0.45, 2))
    found = places_of(rows)
    assert len(found) == count
    assert distances(pd.DataFrame(discs, columns=["x", "y", "radius"]), found).max() < 2


@pytest.mark.parametrize("seed", range(8))
def test_a_marbled_long_grain_in_its_shadow_stays_whole(backend, seed):
    wheat = {"ellipses": [(85, 75, 30, 10, 23 * seed)]}
    assert len(trimmed(backend, shaded([wheat], 0.5, 2, seed, marbled=12))) == 1


@pytest.mark.parametrize("seed", range(6))
def test_both_back_ends_cut_shadows_alike(cuda, seed):
    random = np.random.default_rng(seed)
    grains = [
        {"discs": [(x + across - 85, y + down - 75, radius)]}
        for across in (0, 55, 110, 160)
        for down in (10, 75, 140)
        for x, y, radius in ring(random.integers(2, 5), random.uniform(5, 10), random.random())
    ]
    frame = shaded(grains, 0.45, 2 + 4 * (seed % 3), seed)
    scene = (frame, 200, -1) if seed % 2 else (16 * (255 - frame.astype(np.uint16)), 880, 1)
    np.testing.assert_array_equal(trimmed(pick_backend("cpu"), *scene), trimmed(cuda, *scene))


@pytest.mark.parametrize(
    ("corners", "settings", "warns"),
    [
        ([(20, 20), (70, 20), (45, 65)], {}, True),
        ([(20, 20), (70, 20), (45, 65)], {"blobs.neck": 0}, False),
        ([(10, 20), (90, 20), (90, 40), (10, 40)], {}, False),
    ],
)
def test_large_lumpy_blobs_warn_and_long_grains_do_not(recwarn, corners, settings, warns):
    frame = picture([(20 + 30 * at, 110, 10) for at in range(5)])
    frames = np.stack([cv2.fillPoly(frame, [np.int32(corners)], 50)] * 40)
    gt.track(frames, "belt", background=np.full_like(frame, 200), settings=settings)
    assert any("lumpy" in str(each.message) for each in recwarn) == warns
