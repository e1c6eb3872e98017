"""Small problems on which a back end must agree with the CPU.

Whole numbers must be equal. Floats must be within `TOLERANCE`, relative or absolute, and NaN is
never within it.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import structured_to_unstructured

from ..backend import Backend, load_backend
from ..config import load_settings
from ..config.sections.linking import Bedload, Filter
from ..detection.scale_space import gaussian_taps
from ..detection.stage import DetectionStage
from ..io.recordings.frames import Frame
from ..linking.bedload.linker import motion_models
from ..linking.particle_filter import ParticleFilter
from ..linking.staged_filter import StagedFilter
from ..scenes import simulate
from ..specs.kalman import (
    AGE,
    ELAPSED,
    FARTHEST,
    FLOW,
    INPUT_ROWS,
    MOTION,
    NEGLIGIBLE,
    ORIGIN,
    SPREAD,
)
from ..specs.particle_filter import RESAMPLERS
from ..specs.patches import SIDE
from ..specs.plain_kalman import STATE, PlainPlan
from ..specs.records import packed

TOLERANCE = 1e-4
_PIXEL_TYPES = np.uint8, np.uint16, np.float32

Case = Callable[[Backend, np.random.Generator], Iterator[np.ndarray]]
CASES: dict[str, Case] = {}


def _case(run: Case) -> Case:
    CASES[run.__name__.strip("_")] = run
    return run


def compare(name: str, backend: Backend) -> None:
    hold_equal(name, results(name, backend), results(name, load_backend("cpu_fallback")))


def results(name: str, backend: Backend) -> list[np.ndarray]:
    arrays = CASES[name](backend, np.random.default_rng(0))
    return [structured_to_unstructured(each) if each.dtype.names else each for each in arrays]


def hold_equal(name: str, *both: list[np.ndarray]) -> None:
    for got, expected in zip(*both, strict=True):
        slack = TOLERANCE if expected.dtype.kind == "f" else 0
        if got.shape != expected.shape or not np.allclose(got, expected, slack, slack):
            raise AssertionError(f"{name} differs from the CPU back end")


def pipeline_works(backend: str) -> bool:
    from ..engine import Setup
    from ..offline import Tracking, collect

    scene = simulate("belt", frames=8, particles=10, width=200, height=160)
    setup = Setup.configured("belt", backend=backend, **scene.pictures)
    tracks = collect(Tracking.over(setup, scene.frames()))
    return tracks["particle"].nunique() == scene.truth["particle"].nunique()


def _image(
    random: np.random.Generator, dtype: type, shape: tuple[int, ...] = (21, 70)
) -> np.ndarray:
    return (random.random(shape) * 200).astype(dtype)


@_case
def _median(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype, step in product(_PIXEL_TYPES, (0, 4)):
        median = backend.SlidingMedian(20, (3, 70), dtype, step)
        for frame in range(40):
            image = backend.upload(_image(random, dtype, (3, 70)) + dtype(frame))
            yield from map(backend.download, median.push(image))


@_case
def _mean(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype in _PIXEL_TYPES:
        mean = backend.SlidingMean(3, (21, 70), dtype)
        for _ in range(5):
            yield backend.download(mean.push(backend.upload(_image(random, dtype))))


@_case
def _sample(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype in _PIXEL_TYPES:
        indices = backend.upload(random.integers(21 * 70, size=300))
        image, minus = (backend.upload(_image(random, dtype)) for _ in range(2))
        yield backend.sample_pixels(image, indices)
        yield backend.sample_pixels(image, indices, minus)


@_case
def _uploads(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    frames = [((_image(random, np.uint8, (200, 300)), None), at) for at in range(22)]
    # Each is asked back at once; then none until all are sent; and then a run stops early.
    yield from (backend.download(images[0]) for images, _ in backend.each_upload(frames))
    yield from map(
        backend.download, [images[0].copy() for images, _ in backend.each_upload(frames)]
    )
    yield backend.download(next(backend.each_upload(frames))[0][0])


@_case
def _develop(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    box, bounds = (3, 2, 40, 9), np.array([[150, 0.2, 30], [40, 200, 190]])
    for dtype, pattern in zip(_PIXEL_TYPES, ("GRBG", "BGGR", None), strict=True):
        colour = backend.upload(_image(random, dtype, (12, 50, 3)))
        if pattern:
            colour = backend.demosaic(backend.upload(_image(random, dtype)), pattern)
        images = backend.to_grey(colour, box, -1), backend.to_grey(colour, box, 2)
        masks = backend.within_hsv(colour, box, np.rint(bounds)), backend.midway(*images)
        yield from map(backend.download, (colour, *images, *masks))
    faulty = np.where(np.arange(2000) % 7 == 5, np.nan, 1).astype(np.float32)
    yield np.array(backend.first_not_finite(backend.upload(faulty)))


@_case
def _blobs(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype in _PIXEL_TYPES:
        frame, background = (backend.upload(_image(random, dtype)) for _ in range(2))
        ignore = backend.upload((random.random((21, 70)) < 0.1).astype(np.uint8))
        yield backend.find_blobs(frame, background, None, 1, 20.0, 0.0, 0.0)
        yield backend.find_blobs(frame, background, ignore, -1, 10.0, 2.0, 0.5)
        yield backend.find_blobs(frame, background, None, 1, 60.0, 0.0, 0.0, least_area=3)
        heap, (y, x) = _heap(random), np.indices((70, 150))
        images = 90 * heap + x % 7, 0 * heap, np.dstack([x, y, x])
        grains, blank, colour = (backend.upload(each.astype(dtype)) for each in images)
        yield backend.find_blobs(grains, blank, None, 1, 9.0, 0.0, 0.97, 1, 0.85, colour)
        smeared = 9 * np.sum([np.roll(heap, at, 1) for at in range(11)], axis=0)
        grains = backend.upload(smeared.astype(dtype))
        yield backend.find_blobs(grains, blank, None, 1, 9.0, 0.0, 0.5, 1, 0.85)
        frames = [random.normal(40, 2, heap.shape) + 90 * np.roll(heap, at, 1) for at in range(2)]
        yield from _detected(backend, "belt", {}, frames, np.full(heap.shape, 40), dtype)


def _heap(random: np.random.Generator) -> np.ndarray:
    """Grains that touch, and two wide ones with a highlight."""
    y, x = np.indices((70, 150))
    centres = [*random.uniform((0, 0), (60, 70), (9, 2)), (88, 32), (126, 40)]
    away = np.array([np.hypot(x - across, y - down) for across, down in centres])
    return (away[:9].min(axis=0) < 8) | ((away[9:].min(axis=0) < 22) & (away[9:].min(axis=0) > 5))


@_case
def _spots(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    taps = backend.upload(gaussian_taps(np.array([1.0, 1.5, 2.2])))
    for dtype in _PIXEL_TYPES:
        frame, background = (backend.upload(_image(random, dtype, (20, 300))) for _ in range(2))
        responses = backend.gaussian_differences(frame, background, -1, taps)
        yield backend.download(responses)
        scene = simulate("spots", frames=2, particles=9, width=90, height=70)
        asked = {
            "detect.diameter": 7,
            "detect.polarity": "both",
            "spots.scales": np.dtype(dtype).itemsize,
        }
        yield from _detected(backend, "spots", asked, list(scene.frames()), None, dtype)
        peaks = random.uniform((0, 0, 0, 1, -9, 0), (2, 19, 299, 9, 9, 90), (90, 6)).astype(
            np.float32
        )
        yield backend.are_islands(frame, background, -1, responses, peaks)


@_case
def _cells(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype, lag in zip(_PIXEL_TYPES, (1, 2, 1), strict=True):
        frame, background = (backend.upload(_image(random, dtype)) for _ in range(2))
        yield (cells := backend.cell_statistics(frame, background, 8, lag))
        yield backend.download(backend.enlarge_cells(cells[1], 8, (21, 70)))


@_case
def _kalman_and_gate(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    count, width = 300, 304
    for dimensions in (2, 3):
        used, motion = np.arange(3) < dimensions, np.zeros(1, MOTION)
        motion["noise"], motion["measurement"] = (0.6, 4, 0.1, 2), 0.02
        motion["dimensions"] = dimensions
        motion["transitions"], motion["flow"] = random.dirichlet(np.ones(4), (3, 4)), 0.5 * used
        motion["gate"] = 20
        motion["precision"], motion["extent"] = (1, 0, 1, 1), 1
        state, spare, forecast = (backend.zeros((rows, width), float) for rows in (13, 13, 18))
        points, velocity = random.random((count, 3)) * 60 * used, random.normal(0, 1, (count, 3))
        everyone, inputs = np.arange(count, dtype=np.int32), np.ones((INPUT_ROWS, width))
        for frame in range(4):
            inputs[ORIGIN : ORIGIN + 3, :count] = points.T
            inputs[FLOW : FLOW + 3] = random.normal(0, 0.5, (3, width)) * used[:, None]
            inputs[ELAPSED], inputs[FARTHEST] = random.uniform(0.9, 1.1, width), 6
            inputs[AGE], inputs[SPREAD] = random.integers(0, 3, width), random.uniform(1, 2, width)
            inputs[NEGLIGIBLE] = random.uniform(0, 0.02, width)
            points = points + (velocity + random.normal(0, 0.1, points.shape)) * used
            points[::11, 0] += 30  # outside every gate
            given, seen = backend.upload(inputs), backend.upload(points[: count - 20 * frame])
            sources = np.where(
                (everyone % 7 == frame) & (everyone < 200) | (frame == 0), np.int32(-1), everyone
            )
            if frame:
                backend.kalman_predict(state, given, count, motion, forecast)
                starts, columns, costs = backend.gate_pairs(
                    forecast, count, seen, motion, 6.0, 10**6
                )
                order = np.lexsort((columns, np.repeat(everyone, np.diff(starts))))
                yield from (starts, columns[order], costs[order])
            yield backend.kalman_update(state, given, forecast, sources, seen, motion, spare)
            state, spare = spare, state
            yield backend.download(state)[:, :count].copy()


@_case
def _plain_kalman(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dimensions, polar in (2, False), (3, False), (2, True):
        used = np.arange(STATE) % 3 < dimensions
        roots = random.normal(0, 0.5, (70, STATE + 1, STATE)) * used
        filters = np.hstack([roots.mT @ roots, random.normal(0, 9, (70, 1, STATE)) * used])
        points = random.normal(0, 9, (90, 3)) * used[:3]
        held = backend.upload(filters), backend.upload(points[points[:, 1].argsort()])
        plan = packed(PlainPlan(1.5, 0.3, 0.7, 9.0, dimensions, polar))
        backend.plain_predict(held[0], plan)
        yield from (pairs := backend.plain_gate(*held, plan, 10**6))
        backend.plain_update(*held, *pairs[:2], random.random(len(pairs[1])) / 90, plan)
        yield backend.download(held[0])


@_case
def _gate_points(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dimensions in 1, 2, 3:
        means, points = (random.uniform(0, 40, (count, dimensions)) for count in (300, 500))
        roots = random.normal(0, 0.4, (300, dimensions, 4))
        roots[7] *= 50
        spreads = roots @ roots.mT
        if dimensions < 3:
            points[4::3] = np.nan
        if dimensions == 2:
            spreads[9::3] *= -1
        means, spreads, points = map(backend.upload, (means, spreads, points))
        *matrix, fault = backend.gate_points(means, spreads, points, 9, 10**6)
        yield from (*map(backend.download, matrix), np.array(fault))


@_case
def _morphology(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype, radius in zip(_PIXEL_TYPES, (4.3, 25, 2), strict=True):
        highest = backend.disc_extreme(backend.upload(_image(random, dtype)), radius, True)
        yield backend.download(backend.disc_extreme(highest, radius, False))
    image, level = (backend.upload(_image(random, np.float32)) for _ in range(2))
    yield backend.download(backend.fill_holes(image, level, -20.0))
    for dtype in _PIXEL_TYPES:
        frame, background = (backend.upload(_image(random, dtype)) for _ in range(2))
        yield backend.download(backend.deviations(frame, background, level, 90.0))


@_case
def _beads(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    frame = simulate("bedload", frames=1, width=130, height=150).render(0) / 255
    for dtype, gamma, noise in zip(_PIXEL_TYPES, (1, 0.5, 1), (0, 0, 7), strict=True):
        frames = [230 * frame**gamma + random.normal(0, noise, frame.shape)]
        yield from _detected(backend, "bedload", {}, frames, None, dtype)


@_case
def _particle_filter(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    models, ids = motion_models(Bedload(), 1.0).packed(), np.arange(5) << 31
    for index, resampler in enumerate(RESAMPLERS):
        estimate = "best_share" if index % 2 else "mean"
        values = {"resampler": resampler, "estimate": estimate, "resample_below": 0.5}
        settings = Filter.model_validate(values | {"samples": 90 + 60 * index})
        floor = (None, None, 0.0, 0.01)[index]
        tracks = ParticleFilter(
            backend, settings, 7, (0, 1, 2), (1, 1, 1, 1), floor=floor, guided=index == 1
        )
        for frame in range(4):
            sources = np.array([3, 0, -1, 1, 1]) if frame else np.full(5, -1)
            terms = random.normal(0, 1, (5, 3, 4)) ** (1, 1, 1, 2) * (1, 1, -0.1, 0.1)
            yield from tracks.step(frame, models, sources, ids, random.normal(0, 1, (5, 4)), terms)
            yield backend.download(tracks.clouds)[:5, :, : settings.samples].copy()


@_case
def _staged_filter(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    states = random.normal(0, (1e4, 1e4, 3, 3), (3, 4))
    tracks = StagedFilter(backend, backend.upload(states), 300, (0.5, 2), 7)
    tracks.propagate(1.5)
    tracks.weigh(backend.upload(states[:, :2] + 1.5 * states[:, 2:] + [[1], [np.nan], [-1]]))
    yield backend.download(tracks.estimate()) - states


@_case
def _patches(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    slots = np.array([2, 0, 3, 1], np.int32)
    for reach, dtype in enumerate(_PIXEL_TYPES):
        bank, image = (
            backend.zeros((4, SIDE, SIDE), np.float32),
            backend.upload(_image(random, dtype)),
        )
        backend.extract_patches(image, random.uniform(0, 30, (4, 2)), 0.7, slots, bank)
        yield backend.take_patches(bank, slots[::-1].copy())
        yield backend.zncc(bank, slots, slots // 2, reach)


@_case
def _sorting(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dtype in _PIXEL_TYPES:
        frame, background = (backend.upload(_image(random, dtype)) for _ in range(2))
        for image in frame, backend.upload(_image(random, dtype, (21, 70, 4))):
            yield backend.crops(image, random.integers(-9, 75, (5, 2)), 7)
        yield backend.extremes(frame, random.uniform(-9, (70, 30, 9, 9, 9, 9), (40, 6)))
        skip = backend.upload((random.random((5, 70)) < 0.3).astype(np.uint8))
        backend.approach(background, frame, skip, 2, 20.0)
        yield backend.download(background)


@_case
def _dbscan(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    for dimensions in (2, 3):
        points = backend.upload(random.normal(0, 4 / dimensions, (700, dimensions)))
        yield backend.download(backend.dbscan(points, np.array([0, 300, 700]), 0.45, 4))
    faulty = np.where(np.arange(1400).reshape(-1, 2) % 9 == 7, np.nan, 1)
    try:
        backend.dbscan(backend.upload(faulty), np.array([0, 700]), 1.0, 4)
    except FloatingPointError as row:
        yield np.array(row.args)


@_case
def _fuel(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    scene = simulate("kiln", frames=3, particles=12, width=160, height=96, depth_points=900)
    flake = np.hypot(*(np.indices((96, 160)) - np.reshape([60, 110], (2, 1, 1)))) < 11
    still = np.min(list(scene.frames()), axis=0) + 2
    for dtype, wall in zip(_PIXEL_TYPES, ("surface", "dbscan", "surface"), strict=True):
        frames = [scene.render(0), scene.render(1), scene.render(2) + 40 * flake]
        depths = [scene.depth(at).astype(dtype if wall == "dbscan" else "f4") for at in range(3)]  # type: ignore[misc]
        settings = scene.settings | {"kiln.wall": wall}
        yield from _detected(backend, "kiln", settings, frames, still, dtype, depths)


@_case
def _flame(backend: Backend, random: np.random.Generator) -> Iterator[np.ndarray]:
    """Flames that flicker, one just over half the size of the largest and one just under.

    The wall is so rough that each of its points counts.
    """
    (y, x), flames = np.indices((96, 160)), np.zeros((96, 160))
    flames[6:90, 6:48], flames[6:90, 66:93], flames[6:90, 120:141] = 100, 100, 100
    frames = [
        random.normal(20 + flames * (frame % 2), 1)
        + 90
        * sum(np.exp(-((x - at) ** 2 + (y - 20 * frame - 20) ** 2) / 8) for at in (27, 80, 131))
        for frame in range(4)
    ]
    rough = [random.uniform(-3e4, 3e3, flames.shape).astype(np.float32) for _ in frames]
    settings = {"kiln.burner": (0, 0, 160, 96), "detect.diameter": 5}
    settings |= {"depth.intrinsics": (160, 160, 80, 48)}
    yield from _detected(backend, "kiln", settings, frames, 20 + flames, np.uint8, rough)


def _detected(
    backend: Backend,
    preset: str,
    settings: dict[str, Any],
    frames: list[np.ndarray],
    background: np.ndarray | None,
    dtype: type,
    depths: list[np.ndarray] | None = None,
) -> Iterator[np.ndarray]:
    """A whole search, as an offline run makes it."""
    chosen = settings | ({} if background is None else {"background.method": "image"})
    stage = DetectionStage(load_settings(preset, None, chosen), backend, {"background": background})
    given = (
        Frame(frame.astype(dtype), at, "the check", depths[at] if depths else None)
        for at, frame in enumerate(frames)
    )
    for found in stage.search(given, 0, 0):
        yield found.weak_peaks
        for column in found.columns.values():
            yield pd.factorize(column)[0] if column.dtype == object else np.nan_to_num(column)
