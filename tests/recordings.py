"""Small recordings on disk for each preset, and ways to stop a run part-way."""

import signal
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from gpu_tracker.config.writing import write_config
from gpu_tracker.io.images import write_png
from gpu_tracker.offline import RecordingFeed
from gpu_tracker.offline.checkpoint import Checkpoint
from gpu_tracker.scenes import simulate

SCENES = {
    "spots": {"frames": 40, "particles": 40, "width": 200, "height": 160},
    "belt": {"frames": 60, "particles": 40, "width": 240, "height": 200},
    "bedload": {"frames": 24, "width": 260, "height": 180},
    "kiln": {"frames": 60, "particles": 10, "width": 320, "height": 240, "depth_points": 2000},
    "hand": {"frames": 20},
}
# Short windows, so that a short recording has runs that start inside it.
SETTINGS = {
    "belt": {"background.window": 10},
    "kiln": {"background.window": 15, "stitch.span": 12},
}


def record(name, folder, **options):
    """Writes the scene, and gives the arguments that track it."""
    scene = simulate(name, **SCENES[name] | options)
    folder.mkdir(exist_ok=True)
    np.save(folder / "frames.npy", list(scene.frames()))
    write_config(scene.settings | SETTINGS.get(name, {}), scene.preset, folder / "rig.toml")
    arguments = [folder / "frames.npy", "--config", folder / "rig.toml"]
    if scene.depth:
        np.save(folder / "depth.npy", list(map(scene.depth, range(scene.count))))
        arguments += ["--depth", folder / "depth.npy"]
    if scene.cue is not None:
        scene.cue.to_csv(folder / "cue.csv", index=False)
        arguments += ["--cue", folder / "cue.csv"]
    if "mask" in scene.pictures:
        write_png(scene.pictures["mask"], folder / "mask.png")
        arguments += ["--mask", folder / "mask.png"]
    return list(map(str, arguments))


def chessboard():
    """7×5 inner corners, 20 pixels apart."""
    squares = np.pad(np.indices((6, 8)).sum(axis=0) % 2, 1, constant_values=1)
    return (20 + 200 * squares).astype(np.uint8).repeat(20, 0).repeat(20, 1)


@contextmanager
def at_frame(number, action, feed=RecordingFeed):
    """Calls `action` when a run has got that many frames."""
    iterate = feed.__iter__

    def watched(self):
        for detections in iterate(self):
            if self.done == number:
                action()
            yield detections

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(feed, "__iter__", watched)
        yield


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


def declare_foreign(output, stages):
    """Makes these stages' states in a checkpoint those of an unknown release."""
    checkpoint = Checkpoint(Path(output))
    state = checkpoint.load()
    for name in stages:
        state["stages"][name] = {"version": -1, "state": {"unknown": 1}}
    checkpoint.save(state)


def write_video(path, frames, codec, options, skipped=()):
    with av.open(path, "w") as film:
        stream = film.add_stream(codec, 25, options=options)
        stream.height, stream.width = frames.shape[1:]
        for number, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(image, "gray")
            frame.pts, frame.time_base = number, Fraction(1, 25)
            film.mux([] if number in skipped else stream.encode(frame))
        film.mux(stream.encode())
