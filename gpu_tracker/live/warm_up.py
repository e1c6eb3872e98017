"""A throwaway run on a small simulated scene, which loads or compiles all that a real one uses."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..config import load_settings
from ..detection.detections import Detections
from ..detection.detectors import detector_of
from ..detection.detectors.blobs import BlobDetector
from ..detection.host_stage import needs_the_host
from ..engine import Engine, Setup
from ..engine.coincident import refuse_coincident
from ..errors import InputError, collected_notes
from ..frames.pixels import as_pixels
from ..io.recordings.frames import Frame
from ..io.recordings.stacks import check_size
from ..scenes import simulate
from ..sorting.decisions import Decider
from ..specs.patches import SIDE
from ..support import interrupts
from ..support.signals import uninterrupted

_HAND = "hand", {"frames": 3, "width": 128, "height": 96}


def engines_used_by(real: Engine) -> list[Engine]:
    """A GPU leaves frames with a large clump to the CPU, whose code must be ready too."""
    if real.backend.NAME == "cpu" or not detector_of(real.settings).OUTLINES:
        return [real]
    return [real, _twin_of(real, "cpu")]


def _twin_of(real: Engine, backend: str) -> Engine:
    """With the pictures as they were read, since their files may be gone."""
    given = {**real.setup.given, **real.detection.given_pictures}
    settings = real.settings.changed({"run": {"backend": backend}})
    return Engine(replace(real.setup, settings=settings, given=given))


def _warm_up_on_host(real: Engine, like: Any) -> None:
    plain = load_settings(real.settings.preset, backend=real.settings.run.backend)
    engine = Engine(Setup(plain.with_values({"detect.method": "labels"})))
    masks = np.kron(np.arange(48).reshape(6, 8), np.ones((8, 8), int))
    with collected_notes():
        for index in range(4):
            found = engine.detect(Frame(np.roll(masks, index, 1), index, "warm-up"))
            engine.advance(found.at(index, float(index)))
        if like is not None:
            _twin_of(real, real.settings.run.backend).detect(Frame(like, 0, "the frame"))
        _link_surprises(Engine(Setup(plain)))


def warm_up(real: Engine, like: Any, depth_like: Any = None) -> None:
    settings = real.settings
    check_size(like, settings.limits.frame_pixels, "the frame")
    if needs_the_host(settings):
        return _warm_up_on_host(real, like)
    dtype = np.dtype(np.uint8) if like is None else as_pixels(like, "the frame").dtype
    detector = detector_of(settings)
    name, size = _HAND if settings.link.method == "fusion" else detector.WARM_UP
    scene, deep = simulate(name, **size), "depth" in detector.NEEDS
    plain: dict[str, dict[str, Any]] = {
        "input": {"roi": None, "mask": None, "ignore": None, "bayer": None, "hsv_range": None},
        "background": {"image": None},
        "depth": {"background": None},
        "kiln": {"burner": None, "polygon": None},
        "detect": {"threshold": None, "polarity": "bright" if deep else "dark", "diameter": None},
        "blobs": {"min_area": None, "max_area": None},
        "link": {"max_step": settings.link.max_step and 31.0, "capacity": None},
    }
    empty = scene.pictures.get("background", scene.render(0)).astype(dtype)
    if deep:
        plain["depth"] |= {"intrinsics": scene.settings["depth.intrinsics"], "scale": 1.0}
    given = scene.pictures | {"background": empty, "mask": 0 * empty}
    engine = Engine(Setup(settings.changed(plain), given))
    with collected_notes():  # they are about this scene, and not the user's
        for index, frame in enumerate(interrupts.checked(scene.frames())):
            depth = scene.depth and scene.depth(index)
            if depth is not None and getattr(depth_like, "dtype", None) in (np.uint16, np.float32):
                depth = depth.astype(depth_like.dtype)
            found = engine.detect(Frame(frame.astype(dtype), index, "warm-up", depth))
            engine.advance(found.at(index, float(index)))
        if like is not None and settings.link.method != "fusion":
            with suppress(InputError):  # the first real frame will say what is wrong
                _twin_of(real, settings.run.backend).detect(Frame(like, 0, "warm-up"))
        points_alone = settings.changed(plain | {"appearance": {"measure": "none"}})
        _link_surprises(Engine(Setup(points_alone)))
        # Another assignment makes the step run as Python, as it does with appearance or threads.
        _link_surprises(Engine(Setup(points_alone.changed({"link": {"assignment": "greedy"}}))))
    refuse_coincident(
        np.zeros((1, 3)), 1, 0, real.setup.numbering
    )  # only crowded frames are checked
    # Frames without noise get the exact median, which has code of its own.
    for step in (0.0, 1.0) if settings.background.method == "median" else ():
        backend = real.backend
        backend.SlidingMedian(3, empty.shape, dtype, step).push(backend.upload(empty))
    if settings.appearance.measure == "zncc":  # which a scene with no close call would not reach
        slots = np.zeros(1, np.int32)
        real.backend.zncc(real.backend.zeros((1, SIDE, SIDE), np.float32), slots, slots, 1)


@uninterrupted
def warm_up_sorting(real: Engine, like: Any) -> None:
    """Grains that cross a line, some of them to keep, with all that an update may switch on."""
    scene = simulate("belt", frames=10, particles=40, width=240, height=160)
    pixels = np.zeros((1, 1), np.uint8) if like is None else as_pixels(like, "the frame")
    is_coloured = like is None or pixels.ndim == 3 or bool(real.settings.input.bayer)
    taught = {"classes": ["good"], "features": ["area"], "means": [[5]], "covariances": [[[1]]]}
    values = {"sorter.decide_line": 80, "sorter.nozzle_line": 150, "sorter.crop": 4}
    values |= {"detect.polarity": "both", "classifier": taught}  # type: ignore[dict-item]
    empty, backend = scene.pictures["background"].astype(pixels.dtype), real.settings.run.backend
    setup = Setup.configured("belt", settings=values, background=empty, backend=backend)
    with collected_notes():  # they are about this scene, and not the user's
        engine = Engine(setup.for_sorting())
        deciders = [Decider(engine.settings, each) for each in (None, lambda own: own.x > 100)]
        for index, frame in enumerate(scene.frames()):
            frame = np.dstack([frame] * 3) if is_coloured and index % 2 else frame
            found = engine.detect(Frame(frame.astype(pixels.dtype), index, "warm-up"))
            found.columns = {name: found.columns[name] for name in BlobDetector.COLUMNS}
            linked = engine.advance(found.at(index, float(index)))
            for decider in deciders:
                decider.step(linked)


def _link_surprises(engine: Engine) -> None:
    """Calm frames, a far step, a shift of the view, and unrelated points: each has its code."""
    if engine.settings.link.method != "kalman":
        return
    random = np.random.default_rng(0)
    places = random.uniform(0, 300, (2, 60))
    for frame in range(8):
        places = random.uniform(0, 300, (2, 60)) if frame == 7 else places + 20 * (frame == 5)
        places[:, 0] += 2 * (frame == 3)
        x, y = random.normal(places, 0.1)
        engine.advance(Detections({"x": x, "y": y}).at(frame, float(frame)))
