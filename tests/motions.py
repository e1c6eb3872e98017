"""Tables of `frame, x, y, [z,] truth` for many kinds of motion. Lengths are in pixels."""

import numpy as np
import pandas as pd


def table(random, paths, error=0.1, seen=None):
    """From paths of (frames, particles, axes)."""
    frame, truth = np.nonzero(np.ones(paths.shape[:2]) if seen is None else seen)
    places = dict(zip("xyz", random.normal(paths[frame, truth], error).T, strict=False))
    return pd.DataFrame({"frame": frame, **places, "truth": truth})


def advected(random, start, velocity, frames, diffusion=0.2):
    """Paths through the field `velocity(places, time)`."""
    paths = [start]
    for frame in range(frames - 1):
        places = paths[-1]
        for part in range(8):
            half = places + velocity(places, frame + part / 8) / 16
            places = places + velocity(half, frame + part / 8 + 1 / 16) / 8
        paths.append(places + random.normal(0, diffusion, start.shape))
    return np.array(paths)


def in_view(paths, size):
    return ((paths >= 0) & (paths < size)).all(axis=2)


def flown(random, start, velocity, frames, diffusion=0.0):
    return start + np.cumsum(random.normal(velocity, diffusion, (frames, *start.shape)), axis=0)


def heading(angles):
    return np.stack([np.cos(angles), np.sin(angles)], -1)


def vortices(seed, count=600, speed=18.0, size=500, frames=25, diffusion=0.2):
    """Four counter-rotating cells."""
    random = np.random.default_rng(seed)

    def velocity(places, _):
        x, y = 2 * np.pi * places.T / size
        return speed * np.column_stack([np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)])

    start = random.uniform(0, size, (count, 2))
    return table(random, advected(random, start, velocity, frames, diffusion))


def turntable(seed, count=300, turn=0.15, frames=20):
    random = np.random.default_rng(seed)
    angles = random.uniform(0, 7, count) + turn * np.arange(frames)[:, None]
    return table(random, 250 * np.sqrt(random.random((count, 1))) * heading(angles))


def crossing_streams(seed, count=250, speed=20.0, size=500, frames=30):
    """Two streams pass through each other."""
    random, reach = np.random.default_rng(seed), speed * frames
    total = round(count * (1 + reach / size) ** 2)
    velocity = speed * np.eye(2)[np.arange(total) % 2]
    paths = flown(random, random.uniform(-reach, size, (total, 2)), velocity, frames, 0.3)
    return table(random, paths, seen=in_view(paths, size))


def gas(seed, count=200, speed=20.0, size=400, frames=20):
    """Straight flights in all directions, each step most of a spacing long."""
    random, reach = np.random.default_rng(seed), 1.3 * speed * frames
    total = round(count * (1 + 2 * reach / size) ** 2)
    velocity = speed * random.uniform(0.7, 1.3, (total, 1)) * heading(random.uniform(0, 7, total))
    paths = flown(random, random.uniform(-reach, size + reach, (total, 2)), velocity, frames)
    return table(random, paths, seen=in_view(paths, size))


def shaken(seed, count=300, shake=8.0, size=500, frames=30):
    """Diffusion, seen by a camera that shakes in every frame."""
    random = np.random.default_rng(seed)
    paths = flown(random, random.uniform(0, size, (count, 2)), 0, frames, 1.0)
    paths = paths + random.normal(0, shake, (frames, 1, 2))
    return table(random, paths, seen=in_view(paths, size))


def pulsing_pipe(seed, count=300, speed=25.0, period=12, frames=36):
    random = np.random.default_rng(seed)

    def velocity(places, time):
        across = places[:, 1:] / 250
        return 4 * speed * across * (1 - across) * np.sin(2 * np.pi * time / period) * (1, 0)

    return table(
        random, advected(random, random.uniform(0, (800, 250), (count, 2)), velocity, frames)
    )


def fountain(seed, rate=8, frames=60):
    """Thrown from one place, and falling back."""
    random, total = np.random.default_rng(seed), rate * (frames + 50)
    age = (np.arange(frames)[:, None] - random.uniform(-50, frames, total))[..., None]
    paths = age * random.normal((0, -22), (4, 2), (total, 2)) + (0, 0.5) * age**2
    return table(random, paths, seen=(age[..., 0] > 3) & (paths[..., 1] < 0))


def three_populations(seed, count=300, size=600, frames=40):
    """At rest, diffusing, and a tenth that fly their own way."""
    random, kind = np.random.default_rng(seed), np.arange(count)[:, None] % 10
    velocity = 12 * (kind == 0) * heading(random.uniform(0, 7, count))
    paths = flown(random, random.uniform(0, size, (count, 2)), velocity, frames, 2.0 * (kind > 5))
    return table(random, paths)


def run_and_tumble(seed, count=150, speed=7.0, size=600, frames=50):
    random = np.random.default_rng(seed)
    turns = random.normal(0, np.where(random.random((frames, count)) < 0.08, 1.5, 0.08))
    steps = speed * heading(random.uniform(0, 7, count) + np.cumsum(turns, axis=0))
    return table(random, random.uniform(0, size, (count, 2)) + np.cumsum(steps, axis=0))


def slow_landings(seed, rate=6, speed=60.0, frames=80):
    """On a belt, a fifth of the grains land at half its speed and catch up."""
    random, total = np.random.default_rng(seed), rate * (frames + 20)
    age = np.arange(frames)[:, None] - random.uniform(-20, frames, total)
    slip = speed * np.where(random.random(total) < 0.2, random.uniform(0.4, 0.6, total), 0.02)
    along = speed * age - slip * 4 * (1 - np.exp(-age.clip(0) / 4))
    paths = np.dstack([random.uniform(0, 500, total) + random.normal(0, 0.5, total) * age, along])
    return table(random, paths, seen=(age > 0) & (along < 700))


def swirl_in_depth(seed, count=800, speed=14.0, size=250, frames=15):
    random = np.random.default_rng(seed)

    def velocity(places, _):
        x, y, z = 2 * np.pi * places.T / 600
        return speed * np.column_stack(
            [np.sin(z) + np.cos(y), np.sin(x) + np.cos(z), np.sin(y) + np.cos(x)]
        )

    return table(random, advected(random, random.uniform(0, size, (count, 3)), velocity, frames))


def sheared_diffusion(seed, count=400, shear=0.1, size=500, frames=25):
    random = np.random.default_rng(seed)
    start = random.uniform((-700, 0), (size + 700, size), (count * 19 // 5, 2))
    paths = advected(
        random, start, lambda at, _: shear * (at[:, 1:] - size / 2) * (1, 0), frames, 2.0
    )
    return table(random, paths, seen=in_view(paths, size))


def belt_starts(seed, count=200, speed=40.0, size=500, frames=30):
    """At rest for ten frames, and then at full speed."""
    random = np.random.default_rng(seed)
    start = random.uniform((-20 * speed, 0), size, (round(count * (1 + 20 * speed / size)), 2))
    paths = start + (np.arange(frames) - 10).clip(0)[:, None, None] * (speed, 0)
    return table(random, paths, 0.3, in_view(paths, size))


def missed_and_cluttered(seed, count=200, size=500, frames=40):
    """Drifting and diffusing, with a tenth missed and a fifth as many false points."""
    random = np.random.default_rng(seed)
    paths = flown(random, random.uniform(0, size, (count, 2)), (3, 1), frames, 1.2)
    real = table(random, paths, seen=random.random(paths.shape[:2]) > 0.1)
    clutter = table(random, random.uniform(0, size, (frames, count // 5, 2)))
    return pd.concat([real, clutter.assign(truth=np.nan)], ignore_index=True)


MOTIONS = {
    each.__name__: each
    for each in (
        vortices, turntable, crossing_streams, gas, shaken, pulsing_pipe, fountain,
        three_populations, run_and_tumble, slow_landings, swirl_in_depth, sheared_diffusion,
        belt_starts, missed_and_cluttered,
    )
}  # fmt: skip
