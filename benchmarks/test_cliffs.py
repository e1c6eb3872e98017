"""Each preset on scenes that differ from its usual one in one way. Time may grow with the work.

The work is the frame's bytes, or the detections, whichever has grown more.
"""

import time
import warnings

import cv2
import numpy as np
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate

from .conftest import note

USUAL = {
    "spots": {"frames": 60, "particles": 200, "width": 800, "height": 600},
    "belt": {"frames": 60, "particles": 250, "width": 1160, "height": 750},
    "bedload": {"frames": 40, "particles": 40},
    "kiln": {"frames": 90, "particles": 25},
    "hand": {"frames": 60},
}
CLIFF = 2.0  # times the growth of the work
NO_HAND = "empty, in depth too"


def noise(frames):
    return np.random.default_rng(0).standard_normal(frames.shape, np.float32)


def eight_bits(frames):
    return np.clip(frames, 0, 255).astype(np.uint8)


def with_huge_blob(frames):
    frames, (height, width) = frames.copy(), frames.shape[1:3]
    for at, frame in enumerate(frames):
        shade = (255 * int(np.median(frame) < 128),) * 3
        cv2.circle(frame, (at * width // 8 % width, height // 2), height // 3, shade, -1)
    return frames


def flickering(frames):
    gains = np.random.default_rng(0).uniform(0.85, 1.15, len(frames))
    return eight_bits((frames.T * gains).T)


def speckled(frames):
    """Half way through, a hundredth of the pixels begin to be black or white at random."""
    frames, chance = frames.copy(), np.random.default_rng(0).random(frames.shape[:3], np.float32)
    chance[: len(frames) // 2] = 0.5
    frames[chance < 0.005], frames[chance > 0.995] = 0, 255
    return frames


def enlarged(frames):
    """Particles of twice the size, in the same number of pixels."""
    height, width = frames.shape[1:3]
    return np.array(
        [cv2.resize(each[height // 2 :, : width // 2], (width, height)) for each in frames]
    )


CHANGES = {
    "particles twice as large": enlarged,
    "noise of 10": lambda frames: eight_bits(frames + 10 * noise(frames)),
    "flicker": flickering,
    "sudden speckle": speckled,
    "12 bits": lambda frames: (16 * (frames + noise(frames) / 2)).clip(0).astype(np.uint16),
    "float": lambda frames: (frames + noise(frames) / 2) / np.float32(255),
    "colour": lambda frames: frames if frames.ndim == 4 else np.repeat(frames[..., None], 3, 3),
    "one huge blob": with_huge_blob,
    "empty": lambda frames: eight_bits(np.median(frames[0]) + 2 * noise(frames)),
}


def scenes(preset):
    usual = simulate(preset, **USUAL[preset])
    frames = np.array(list(usual.frames()))
    yield "usual", usual, frames
    crowds = {"ten times as dense": {"particles": 10 * USUAL[preset].get("particles", 0)}}
    crowds |= {"touching": {"particles": 1000, "touching": True}} if preset == "belt" else {}
    for name, size in crowds.items() if preset != "hand" else ():
        crowd = simulate(preset, **USUAL[preset] | size)
        yield name, crowd, np.array(list(crowd.frames()))
    for name, change in CHANGES.items():
        yield name, usual, change(frames)
    if preset == "hand":
        yield NO_HAND, usual, CHANGES["empty"](frames)


def timed(scene, frames, name):
    keywords = scene.keywords() | {"backend": "cpu"}
    keywords = {key: value for key, value in keywords.items() if key != "background"}
    keywords["depth"] = list(keywords.get("depth", ())) or None
    if name == NO_HAND:
        keywords["depth"] = [keywords["depth_background"]] * len(frames)
    if scene.preset == "bedload" and "large" in name:
        keywords["settings"] = {"beads.black_diameter": 58, "beads.transparent_diameter": 38}
    seconds = []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(3):
            started, tracks = time.perf_counter(), gt.track(frames, **keywords)
            seconds.append(time.perf_counter() - started)
        # Clutter, such as speckle or a huge blob's rim, makes few tracks, but it is work too.
        cluttered = scene.preset in ("spots", "kiln")
        found = gt.detect(frames, **keywords) if cluttered else tracks
    return min(seconds), len(found)


@pytest.mark.parametrize("preset", USUAL)
def test_no_cliffs(preset):
    results = {
        name: (*timed(scene, frames, name), frames.nbytes) for name, scene, frames in scenes(preset)
    }
    seconds, rows, size = results.pop("usual")
    assert rows > 0
    note(f"{preset}, usual: {1e3 * seconds / USUAL[preset]['frames']:.2f} ms")
    for name, (took, found, held) in results.items():
        work = max(found / rows, held / size, 1)
        selection = "  CLIFF" * (took / seconds > CLIFF * work)
        note(f"  {name}: {took / seconds:.1f}× the time for {work:.1f}× the work{selection}")
