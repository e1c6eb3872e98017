"""All that `doctor --full` finds out about a GPU, as one JSON value. It reads no file."""

import logging
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.scoring import evaluate
from ..backend import Backend, load_backend
from ..bench.measuring import measure
from ..bench.workloads import WORKLOADS, Workload
from ..engine import Setup
from ..errors import log
from ..offline import Tracking, collect
from . import selfcheck

FORMAT_VERSION = 1
CLOUD = 100_000  # points, for DBSCAN
_AGREEING, _NEAR = 0.995, 0.5  # the MOTA of a GPU's tracks against the CPU's, within so many pixels
_ROUNDS = 5
Section = dict[str, dict[str, Any]]
Say = Callable[[str, dict[str, Any]], None]
"""Told each check's name and result as it ends."""


def kernel_checks(cuda: Backend, say: Say) -> Section:
    checks = {name: partial(selfcheck.compare, name, cuda) for name in selfcheck.CASES}
    return _each(checks, say)


def full_report(cuda: Backend, say: Say) -> dict[str, Any]:
    """Nothing is timed unless a driver runs the work."""
    version, level = cuda.driver_version(), log.level
    workloads = {
        name: partial(_workload, name, workload, cuda, version > 0)
        for name, workload in WORKLOADS.items()
    }
    try:
        log.setLevel(logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            sections = {
                "kernels": kernel_checks(cuda, say),
                "workloads": _each(workloads, say),
                "operations": _each({"large dbscan": partial(_dbscan, cuda, version > 0)}, say),
            }
    finally:
        log.setLevel(level)
    passed = all(each["passed"] for section in sections.values() for each in section.values())
    device = {"device": cuda.device_name(), "driver_version": version, "timed": version > 0}
    return {"passed": passed} | device | sections


def _each(checks: Mapping[str, Callable[[], dict[str, Any] | None]], say: Say) -> Section:
    results = {}
    for name, check in checks.items():
        try:
            results[name] = {"passed": True} | (check() or {})
        except Exception as error:  # the point is to report all, whatever goes wrong
            results[name] = {"passed": False, "error": str(error) or type(error).__name__}
        say(name, results[name])
    return results


def _workload(name: str, workload: Workload, cuda: Backend, timed: bool) -> dict[str, Any]:
    scene, frames, keywords = simulated = workload.simulated()

    def tracks(backend: str) -> pd.DataFrame:
        return collect(Tracking.over(Setup.configured(**keywords, backend=backend), frames))

    expected = tracks("cpu")
    with cuda.timed_kernels() as seconds:
        got = tracks("cuda")
    agreement = evaluate(got, expected, _NEAR)["mota"] or 0
    if agreement < _AGREEING:
        raise AssertionError(f"its tracks agree with the CPU's to a MOTA of only {agreement:.1%}")
    mota = evaluate(got, scene.truth, scene.radius)["mota"]
    result = {"size": workload.scene, "agreement": agreement, "mota": mota}
    if timed:
        slowest_first = sorted(seconds, key=lambda kernel: -seconds[kernel])
        result["kernel_us_a_frame"] = {
            each: 1e6 * seconds[each] / len(frames) for each in slowest_first
        }
        result["timings"] = [measure(name, workload, each, simulated) for each in ("cpu", "auto")]
    return result


def _dbscan(cuda: Backend, timed: bool) -> dict[str, Any]:
    random, cpu, cuts = np.random.default_rng(0), load_backend("cpu_fallback"), np.array([0, CLOUD])
    centres = random.uniform(0, 10 * CLOUD ** (1 / 3), (CLOUD // 200, 3))
    points = random.normal(centres.repeat(200, axis=0), 2)
    there = cuda.upload(points)
    ours = partial(cuda.dbscan, there, cuts, 1.0, 5)
    labels = cuda.download(ours())
    selfcheck.hold_equal("DBSCAN", [labels], [cpu.dbscan(points, cuts, 1.0, 5)])
    result: dict[str, Any] = {"points": CLOUD, "cuml": None}
    if timed:
        result["ms"] = _milliseconds(cuda, ours)
    try:
        peer = partial(import_module("cuml").DBSCAN(eps=1.0, min_samples=5).fit_predict, there)
    except ImportError:
        return result
    # A point on the rim of two clusters may go to either, so only the noise must be the same.
    theirs = cuda.download(cuda.upload(peer()))
    result["cuml"] = {"same_noise": float(np.mean((theirs < 0) == (labels < 0)))}
    if timed:
        result["cuml"]["ms"] = _milliseconds(cuda, peer)
    return result


def _milliseconds(cuda: Backend, work: Callable[[], Any]) -> float:
    seconds = []
    for _ in range(_ROUNDS):
        began = cuda.now()
        work()
        seconds.append(cuda.seconds_between(began, cuda.now()))
    return 1e3 * float(np.median(seconds))
