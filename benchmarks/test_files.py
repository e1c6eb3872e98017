"""The belt from a file to Parquet, against the slower of decoding alone and tracking alone."""

import time

import av
import numpy as np
import pytest
import tifffile

import gpu_tracker as gt
from gpu_tracker.bench.workloads import WORKLOADS
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.offline import Tracking
from gpu_tracker.offline.execution.task import Task
from gpu_tracker.scenes import simulate

from .conftest import note


def write_h264(path, frames):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("libx264", 25, options={"crf": "23", "preset": "veryfast"})
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:], "yuv420p"
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode())


def fastest(work):
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


@pytest.mark.parametrize(("name", "write"), [("a.mp4", write_h264), ("a.tif", tifffile.imwrite)])
def test_a_file_to_parquet(tmp_path, name, write):
    scene, path = simulate("belt", **WORKLOADS["belt"].scene), tmp_path / name
    write(path, np.array(list(scene.frames())))
    keywords, output = (
        {"preset": "belt", "backend": "cpu", **scene.pictures},
        tmp_path / "a.parquet",
    )
    frames = [frame.pixels for frame in open_recording(path).frames]

    def whole():
        task = Task(Tracking, keywords, path, output)
        task.run(task.job())

    decoding = fastest(lambda: sum(1 for _ in open_recording(path).frames))
    tracking, both = fastest(lambda: gt.track(frames, **keywords)), fastest(whole)
    each = (f"{1e3 * seconds / len(frames):.1f} ms" for seconds in (both, decoding, tracking))
    note(
        "{} to Parquet: {}, decoding {}, tracking {}: ".format(name, *each)
        + f"{both / max(decoding, tracking):.2f}× the slower (target 1.3×)"
    )
    assert output.stat().st_size > 10**6
