"""One workload on one back end: checked, timed as a recording, and timed again step by step."""

import logging
import sys
from collections import defaultdict
from typing import Any

import numpy as np

from ..analysis.scoring import evaluate
from ..backend import Backend
from ..engine import Engine, Setup
from ..errors import log
from ..io.recordings.frames import Frame
from ..offline import Tracking, collect
from ..scenes import simulate
from .workloads import Workload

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


def measure(name: str, workload: Workload, backend: str) -> dict[str, Any]:
    scene = simulate(name, **workload.scene)
    keywords, frames = scene.keywords(), list(scene.frames())
    keywords.update(backend=backend, settings=scene.settings | (workload.settings or {}))
    depths = keywords["depth"] = list(keywords.get("depth", ())) or None
    height, width = frames[0].shape[:2]
    result: dict[str, Any] = {
        "workload": name,
        "backend": backend,
        "width": width,
        "height": height,
    }
    result |= {"frames": len(frames), "paper_fps": workload.paper_fps}

    def offline() -> tuple[Any, float]:
        job = Tracking.over(Setup.configured(**keywords), frames)
        laps = Laps(job.engine.backend)
        tracks = collect(job)
        laps("all")
        return tracks, laps.seconds()["all"]

    mota = evaluate(offline()[0], scene.truth, scene.radius)["mota"]
    result |= {"mota": mota, "least_mota": workload.least_mota}
    result["passed"] = mota is not None and mota >= workload.least_mota
    if not result["passed"]:
        return result
    fps = len(frames) / float(np.median([offline()[1] for _ in range(_ROUNDS)]))
    result |= {"fps": fps, "times_paper": workload.paper_fps and fps / workload.paper_fps}
    cues = None if scene.cue is None else scene.cue[["x", "y"]].to_numpy()
    live = Engine(Setup.configured(**keywords | {"cue": None}))
    result |= _stepped(live, frames, depths, cues)
    recording = sum(image.nbytes for image in frames + (depths or []))
    return result | {"peak_memory_mb": _peak_mb(), "recording_mb": recording / 1e6}


def measure_quietly(*arguments: Any) -> dict[str, Any]:
    """For a process of its own, whose peak memory is then this workload's."""
    log.setLevel(logging.ERROR)
    return measure(*arguments)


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
