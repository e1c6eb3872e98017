"""Short recordings of many kinds of particle, and of what gets in their way. Each has its truth."""

import cv2
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.special import expit

SHAPE = 240, 320


def scattered(random, radii, shape=SHAPE):
    """Centres of circles that lie apart and inside the view."""
    places = np.empty((0, 2))
    for radius in radii:
        tries = random.uniform(radius + 3, np.subtract(shape[::-1], radius + 3), (300, 2))
        gaps = np.linalg.norm(tries[:, None] - places, axis=2) - radii[: len(places)] - radius
        places = np.vstack([places, tries[gaps.min(axis=1, initial=9).argmax()]])
    return places


def jiggling(random, radii, frames=12, step=0.4, shape=SHAPE):
    walk = random.normal(0, step, (frames, len(radii), 2)).cumsum(axis=0)
    return scattered(random, np.asarray(radii, float), shape) + walk


def painted(paths, look, reach, shape=SHAPE):
    """`look(particle, dx, dy)` for each, out to `reach`, and the truth of those well in view."""
    light = np.zeros((len(paths), *shape), np.float32)
    for (frame, particle), x in np.ndenumerate(paths[..., 0]):
        y = paths[frame, particle, 1]
        box = tuple(
            slice(*np.clip([int(at - reach), int(at + reach) + 2], 0, side))
            for at, side in zip((y, x), shape, strict=True)
        )
        rows, columns = np.ogrid[box]
        light[frame][box] += look(particle, columns - x, rows - y)
    frame, particle = np.nonzero(
        ((paths > 0.5) & (paths < np.subtract(shape[::-1], 1.5))).all(axis=2)
    )
    x, y = paths[frame, particle].T
    return light, pd.DataFrame({"frame": frame, "particle": particle, "x": x, "y": y})


def exposed(random, light, noise=3.0):
    return np.rint(random.normal(light, noise)).clip(0, 255).astype(np.uint8)


def gaussian(height, sigma):
    heights, sigmas = (np.resize(each, 9999) for each in (height, sigma))
    return lambda at, dx, dy: heights[at] * np.exp(-(dx**2 + dy**2) / (2 * sigmas[at] ** 2))


def disc(height, radius):
    radii = np.resize(radius, 9999)
    return lambda at, dx, dy: height * expit((radii[at] - np.hypot(dx, dy)) / 0.6)


def spots(random, count=40, height=60, sigma=1.8, frames=12):
    return painted(
        jiggling(random, [4 * sigma] * count, frames), gaussian(height, sigma), 5 * sigma
    )


def clouds(random, sigma, shape=SHAPE):
    field = cv2.GaussianBlur(random.normal(size=shape), (0, 0), sigma)
    return field / field.std()


def faint(random):
    light, truth = spots(random, height=12, sigma=2.0)
    return exposed(random, 90 + light), truth


def one_particle(random):
    light, truth = spots(random, 1, -70, 3)
    return exposed(random, 150 + light), truth


def large_discs(random):
    light, truth = painted(jiggling(random, [32] * 5, step=1.5), disc(-90, 26), 34)
    return exposed(random, 170 + light), truth


def dense_tracers(random):
    paths = jiggling(random, [2.5] * 1000, 8, 0.1) + np.arange(8)[:, None, None] * (2.5, 0.5)
    light, truth = painted(paths, gaussian(random.uniform(80, 200, 1000), 0.9), 4)
    return exposed(random, 15 + light), truth


def packed(random, radius=7.0):
    row, column = np.indices((30, 40)).reshape(2, -1)
    sites = 2.06 * radius * np.column_stack([column + row % 2 / 2, row * 0.866]) + 12
    sites = sites[(sites < np.subtract(SHAPE[::-1], 10)).all(axis=1)]
    sites = sites[random.random(len(sites)) > 0.03]
    light, truth = painted(
        random.normal(sites, 0.25, (8, *sites.shape)), disc(-130, radius), radius + 4
    )
    return exposed(random, 190 + light), truth


def three_sizes(random):
    sigmas = np.repeat([8.0, 3.5, 1.3], [5, 15, 40])
    light, truth = painted(jiggling(random, 3 * sigmas + 2), gaussian(80, sigmas), 32)
    return exposed(random, 40 + light), truth


def every_size(random):
    radii = np.sort(np.exp(random.uniform(np.log(2.5), np.log(14), 50)))[::-1]
    light, truth = painted(jiggling(random, radii + 3), disc(-100, radii), 20)
    return exposed(random, 180 + light), truth


def both_polarities(random):
    light, truth = spots(random, height=[60, -60])
    return exposed(random, 120 + light), truth


def haloed(random):
    def look(at, dx, dy):
        return gaussian(110, 2.2)(at, dx, dy) - 35 * np.exp(-((np.hypot(dx, dy) - 6) ** 2) / 5)

    light, truth = painted(jiggling(random, [11] * 40), look, 14)
    return exposed(random, 110 + light), truth


def rings(random):
    def look(_, dx, dy):
        return 70 * np.exp(-((np.hypot(dx, dy) - 12) ** 2) / 4)

    light, truth = painted(jiggling(random, [17] * 18), look, 19)
    return exposed(random, 50 + light), truth


def rods_in_shade(random):
    angles = random.uniform(0, np.pi, 25)

    def look(at, dx, dy):
        cos, sin = np.cos(angles[at]), np.sin(angles[at])
        beyond = np.maximum(np.abs(dx * cos + dy * sin) - 13, 0)
        return -60 * expit((2 - np.hypot(beyond, dy * cos - dx * sin)) / 0.6)

    light, truth = painted(jiggling(random, [17] * 25), look, 20)
    return exposed(random, np.linspace(90, 220, SHAPE[1]) + light), truth


def flakes(random):
    phases = random.uniform(0, 7, (25, 2))

    def look(at, dx, dy):
        angle = np.arctan2(dy, dx)
        edge = 9 + 3 * np.cos(2 * angle + phases[at, 0]) + 2.5 * np.cos(4 * angle + phases[at, 1])
        return 90 * expit((edge - np.hypot(dx, dy)) / 0.6)

    light, truth = painted(jiggling(random, [17] * 25), look, 19)
    return exposed(random, 40 + light), truth


def on_clouds(random):
    light, truth = spots(random, height=50)
    field = 20 * clouds(random, 14)
    return exposed(random, 110 + light + [np.roll(field, t, 1) for t in range(12)]), truth


def shot_noise(random):
    light, truth = spots(random, height=300, sigma=1.5)
    glow = 5 + 1500 * expit((np.arange(SHAPE[1]) - 200) / 25)
    return random.poisson(glow + light).astype(np.uint16), truth


def behind_a_mask(random):
    light, truth = spots(random, 60, 35)
    frames = exposed(random, 120 + light)
    frames[:, :70], frames[:, :, :90], frames[:, 190:, 250:] = 0, 0, 255
    hidden = (truth["y"] < 70) | (truth["x"] < 90) | ((truth["y"] > 190) & (truth["x"] > 250))
    near = (truth["y"] < 77) | (truth["x"] < 97) | ((truth["y"] > 183) & (truth["x"] > 243))
    return frames, truth[~hidden].assign(optional=near)


def compressed(random):
    light, truth = spots(random, height=45, sigma=2.2)
    frames = exposed(random, np.linspace(60, 160, SHAPE[1]) + light, 2)
    coded = (cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, 30])[1] for frame in frames)
    return np.array([cv2.imdecode(each, cv2.IMREAD_GRAYSCALE) for each in coded]), truth


def captioned(random):
    light, truth = painted(jiggling(random, [7] * 20, shape=(200, 320)), gaussian(40, 1.8), 9)
    frames = exposed(random, 50 + light)
    for number, frame in enumerate(frames):
        cv2.putText(
            frame, f"CAM 2  t={number * 0.0137:.4f} s", (8, 230), 0, 0.6, 255, 1, cv2.LINE_AA
        )
    return frames, truth


def hot_pixels(random):
    light, truth = spots(random, 25, 80)
    light[:, random.integers(0, SHAPE[0], 60), random.integers(0, SHAPE[1], 60)] += random.uniform(
        60, 900, 60
    )
    return np.rint(random.normal(200 + light, 4)).astype(np.uint16), truth


def striped(random):
    light, truth = spots(random, height=50)
    pattern = random.normal(0, 5, SHAPE[1]) + random.normal(0, 3, (SHAPE[0], 1))
    return exposed(random, 90 + light + pattern), truth


def between_walls(random):
    paths = jiggling(random, [8] * 25, shape=(170, 250)) + 35
    light, truth = painted(paths, gaussian(-50, 2.2), 11)
    walls = np.zeros(SHAPE, np.float32)
    cv2.rectangle(walls, (18, 18), (302, 222), 1.0, 7)
    return exposed(random, 170 + light - 130 * cv2.GaussianBlur(walls, (0, 0), 1)), truth


def over_texture(random):
    starts = scattered(random, np.full(70, 10.0), (SHAPE[0] + 440, SHAPE[1])) - (0, 440)
    light, truth = painted(starts + np.arange(40)[:, None, None] * (0, 11), disc(-60, 5), 9)
    return exposed(random, 140 + light + 18 * clouds(random, 2.5)), truth


def some_at_rest(random):
    paths = jiggling(random, [7] * 50, step=1.0)
    paths[:, 10:] = paths[0, 10:]
    light, truth = painted(paths, gaussian(random.uniform(50, 80, 50), 1.8), 9)
    return exposed(random, 40 + light), truth


def fast_and_few(random):
    paths = random.uniform((-600, 8), (320, 232), (18, 2)) + np.arange(30)[:, None, None] * (21, 0)
    light, truth = painted(paths, gaussian(90, 1.6), 8)
    return exposed(random, 30 + light), truth


def smoothed_noise(random):
    light, truth = spots(random, height=20, sigma=2.5)
    noise = gaussian_filter(random.normal(0, 8, light.shape), (0, 1.2, 1.2))
    return exposed(random, 90 + light + noise, 0), truth


def single_pixels(random):
    light, truth = painted(np.rint(jiggling(random, [9] * 40, step=1.5)), gaussian(200, 0.2), 2)
    return exposed(random, light, 0), truth


def dim_and_bright(random):
    light, truth = spots(random, height=60 * 50 ** random.random(40))
    return np.rint(random.normal(200 + light, 4)).astype(np.uint16), truth


def over_a_grid(random):
    (light, truth), lines = spots(random, height=-60, sigma=2.5), np.zeros(SHAPE)
    lines[::30] = lines[:, ::30] = 1
    return exposed(random, 160 + light - 90 * gaussian_filter(lines, 0.8)), truth


def lattice(random, look, pitch):
    sites = pitch * np.indices(np.subtract(SHAPE[::-1], 20) // pitch).reshape(2, -1).T + 18
    light, truth = painted(random.normal(sites, 0.3, (8, *sites.shape)), look, 14)
    return exposed(random, 40 + light), truth


def packed_square(random):
    return lattice(random, disc(110, 9.6), 20)


def spaced_square(random):
    return lattice(random, gaussian(90, 2.2), 12)


def small_rings(random):
    def look(_, dx, dy):
        return -60 * np.exp(-((np.hypot(dx, dy) - 5) ** 2) / 4.5)

    light, truth = painted(jiggling(random, [10] * 30), look, 12)
    return exposed(random, 150 + light), truth


PICTURES = {
    scene.__name__: scene
    for scene in (
        faint, one_particle, large_discs, dense_tracers, packed, three_sizes, every_size,
        both_polarities, haloed, rings, rods_in_shade, flakes, on_clouds, shot_noise, behind_a_mask,
        compressed, captioned, hot_pixels, striped, between_walls, over_texture, some_at_rest,
        fast_and_few, smoothed_noise, single_pixels, dim_and_bright, over_a_grid, packed_square,
        spaced_square, small_rings,
    )
}  # fmt: skip


def f1(found, truth, gate=2.5):
    """Each true particle may be found once. An `optional` one need not be."""
    found = found[found["observed"]] if "observed" in found else found
    optional, right, excused = truth.get("optional", truth["x"] < -1), 0, 0
    for frame, rows in truth.groupby("frame"):
        ours = found.loc[found["frame"] == frame, ["x", "y"]].to_numpy()
        apart = np.linalg.norm(rows[["x", "y"]].to_numpy()[:, None] - ours, axis=2)
        met = apart.min(axis=1, initial=np.inf) < gate
        right, excused = right + met.sum(), excused + (optional[rows.index] & ~met).sum()
    return 2 * right / (len(found) + len(truth) - excused)
