"""A throwaway run on a small simulated scene, which loads or compiles all that a real one uses."""

import logging
import warnings
from typing import Any

import numpy as np

from ..engine import Engine
from ..frames.pixels import as_pixels
from ..fusion import Fusion
from ..io.frames import Frame
from ..scenes import simulate


def warm_up(real: Engine, like: Any) -> None:
    settings, log = real.settings, logging.getLogger("gpu_tracker")
    if settings.link.method == "fusion":
        Fusion({"cue": 1.0}, settings=settings).step({"cue": (0, 0)})
        return
    dtype = np.dtype(np.uint8) if like is None else as_pixels(like, "the frame").dtype
    plain: dict[str, dict[str, Any]] = {
        "input": {"roi": None, "mask": None, "bayer": None, "hsv_range": None},
        "background": {"image": None},
        "detect": {"threshold": None, "polarity": "dark", "diameter": None},
        "blobs": {"min_area": None, "max_area": None},
        "link": {"max_step": settings.link.max_step and 31.0, "capacity": None},
    }
    if settings.detect.method == "beads":
        scene = simulate("bedload", frames=6, width=200, height=200)
    else:
        scene = simulate("belt", frames=12, particles=40, width=240, height=160)
    empty = scene.pictures.get("background", scene.render(0)).astype(dtype)
    engine = Engine(settings.changed(plain), {"background": empty, "mask": 0 * empty})
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            for index, frame in enumerate(scene.frames()):
                found = engine.detection.step(Frame(frame.astype(dtype), index, "the warm-up"))
                engine.advance(found, index, float(index))
    finally:
        log.setLevel(level)
    if settings.appearance.measure == "zncc":  # which a scene with no close call would not reach
        slots = np.zeros(1, np.int32)
        real.backend.zncc(real.backend.zeros((1, 16, 16), np.float32), slots, slots, 1)
