"""One workload on one back end: checked, timed as a recording, and timed again step by step."""

import logging
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.scoring import evaluate
from ..backend import Backend
from ..engine import Engine, Setup
from ..errors import InputError, log
from ..io.open_recording import open_recording, with_depth
from ..io.recordings.frames import Frame
from ..io.recordings.stacks import Reading
from ..offline import Tracking, collect
from .workloads import MOST_PIXELS, Workload

STAGES = "input", "background", "detect", "link", "table"
_SETTLING = 5  # steps that set up and learn the flow, and so say nothing of latency
_ROUNDS = 3


class Laps:
    """The back end's clock is read only at the end, so that timing adds no wait."""

    def __init__(self, backend: Backend) -> None:
        self._backend, self._marks = backend, [("", backend.now())]

    def __call__(self, stage: str) -> None:
        self._marks.append((stage, self._backend.now()))

    def seconds(self) -> dict[str, float]:
        totals: defaultdict[str, float] = defaultdict(float)
        for (_, earlier), (stage, later) in zip(self._marks, self._marks[1:], strict=False):
            totals[stage] += self._backend.seconds_between(earlier, later)
        return totals


def measure(name: str, workload: Workload, backend: str, simulated: Any = None) -> dict[str, Any]:
    scene, frames, keywords = simulated or workload.simulated()
    setup = Setup.configured(**keywords, backend=backend)
    tracks, used = _tracked(setup, frames)
    mota = evaluate(tracks, scene.truth, scene.radius)["mota"]
    result = _described(name, used, frames, len(scene.truth))
    result |= {"paper_fps": workload.paper_fps, "mota": mota, "least_mota": workload.least_mota}
    if workload.least_mota is not None and not (mota or 0) >= workload.least_mota:
        return result | {"passed": False}
    cues = None if scene.cue is None else scene.cue[["x", "y"]].to_numpy()
    result |= _timed(setup, frames, keywords["depth"], cues)
    return result | {"times_paper": workload.paper_fps and result["fps"] / workload.paper_fps}


def measure_recording(source: str, most: int, keywords: dict[str, Any]) -> dict[str, Any]:
    """The user's own, from its first `most` frames. It has no truth, and so no score."""
    setup = Setup.configured(**keywords)
    if setup.cue is not None:
        raise InputError("bench takes no --cue")
    reading, began = Reading.of(setup.settings), perf_counter()
    recording = open_recording(source, reading)
    recording = with_depth(recording, setup.depth, reading) if setup.depth else recording
    read: list[Frame] = []
    for frame in islice(recording.frames, most):
        depth = None if frame.depth is None else np.array(frame.depth)
        read.append(Frame(np.array(frame.pixels), len(read), "", depth))
        if len(read) * frame.pixels.size > MOST_PIXELS:
            break
    read_fps = len(read) / (perf_counter() - began)
    if len(read) <= 2 * _SETTLING:
        raise InputError(f"{source} has {len(read)} frames, and a timing needs {2 * _SETTLING + 1}")
    frames, depths = [each.pixels for each in read], [each.depth for each in read]
    setup = replace(setup, given={**setup.given, "depth": depths if setup.depth else None})
    tracks, used = _tracked(setup, frames)
    result = _described(Path(source).name, used, frames, int(tracks["observed"].sum()))
    result |= dict.fromkeys(("paper_fps", "mota", "least_mota", "times_paper"))
    return result | _timed(setup, frames, setup.depth, None) | {"read_fps": read_fps}


def quietly(measurement: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """For a process of its own, whose peak memory is then this workload's."""
    log.setLevel(logging.ERROR)
    return measurement(*arguments)


def _tracked(setup: Setup, frames: list[np.ndarray]) -> tuple[pd.DataFrame, str]:
    """And the back end that `auto` came to."""
    job = Tracking.over(setup, frames)
    return collect(job), job.engine.backend.NAME


def _described(name: str, backend: str, frames: list[np.ndarray], rows: int) -> dict[str, Any]:
    height, width = frames[0].shape[:2]
    sizes = {"width": width, "height": height, "frames": len(frames)}
    return {"workload": name, "backend": backend, **sizes, "particles": rows / len(frames)}


def _timed(setup: Setup, frames: list[np.ndarray], depths: Any, cues: Any) -> dict[str, Any]:
    seconds = []
    for _ in range(_ROUNDS):
        job = Tracking.over(setup, frames)
        laps = Laps(job.engine.backend)
        collect(job)
        laps("all")
        seconds.append(laps.seconds()["all"])
    # With what the survey chose, as a live loop has it after its first frames.
    live = Setup(job.engine.detection.settings, {**setup.given, "cue": None})
    result = {"passed": True, "fps": len(frames) / float(np.median(seconds))}
    result |= _stepped(Engine(live), frames, depths, cues)
    recording = sum(image.nbytes for image in frames + (depths or []))
    return result | {"peak_memory_mb": _peak_mb(), "recording_mb": recording / 1e6}


def _stepped(engine: Engine, frames: list[np.ndarray], depths: Any, cues: Any) -> dict[str, Any]:
    steps = []
    for number, pixels in enumerate(frames):
        depth, cue = depths and depths[number], None if cues is None else cues[number]
        frame = Frame(pixels, number, f"frame {number}", depth, {"device": cue}, lent=True)
        steps.append(laps := Laps(engine.backend))
        found = engine.detect(frame, laps)
        laps("detect")
        engine.advance(found.at(number, float(number)))
        laps("link")
    closing = Laps(engine.backend)
    engine.result()
    closing("table")

    settled = [laps.seconds() for laps in steps[_SETTLING:]]
    means = {stage: float(np.mean([step[stage] for step in settled])) for stage in STAGES}
    means["table"] = closing.seconds()["table"] / len(frames)
    latencies = np.percentile([1e3 * sum(step.values()) for step in settled], (50, 90, 99, 100))
    return {
        "latency_ms": dict(zip(("p50", "p90", "p99", "max"), latencies.tolist(), strict=True)),
        "stage_ms": {stage: 1e3 * mean for stage, mean in means.items()},
        "stage_share": {stage: mean / sum(means.values()) for stage, mean in means.items()},
        "device_memory_mb": engine.backend.bytes_held() / 1e6,
    }


def _peak_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
