"""Ctrl-C raises `KeyboardInterrupt`, and what it interrupts stays whole."""

import faulthandler
import itertools
import signal
import threading
import time
from functools import cache

import numpy as np
import pandas as pd
import pytest

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from gpu_tracker.support import signals
from tests.fixtures.helpers import moving_spot, walkers
from tests.fixtures.recordings import at_frame, ctrl_c

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs POSIX signals")
TABLE = walkers(300, 40, step=1)
POINTS = TABLE[["x", "y"]].to_numpy().reshape(40, -1, 2)
TRACKS = TABLE.rename(columns={"truth": "particle"})[:3000]
FRAMES = np.repeat(moving_spot(), 3, axis=0)
SCENE = simulate("belt", frames=20, particles=20, width=200, height=200)
LINES = {"sorter.decide_line": 100, "sorter.nozzle_line": 150}


@pytest.fixture(autouse=True)
def _as_in_a_terminal():
    """A shell's background jobs ignore Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def timer():
    """Ctrl-C's own handler, after so many seconds."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds)
    signal.setitimer(signal.ITIMER_REAL, 0)
    signal.signal(signal.SIGALRM, before)


@cache
def fusion():
    return gt.Fusion({"a": 1.0})


def through_interrupts(timer, step, items, done):
    """Goes on with the next item after each of them, and gives their count."""
    for count, delay in enumerate(itertools.cycle(np.geomspace(2e-5, 2e-3, 17))):
        try:
            timer(delay)
            while done() < len(items):
                step(items[done()])
            timer(0)
            return count
        except KeyboardInterrupt:
            pass


@pytest.mark.parametrize("kind", ["points", "frames", "sorter"])
def test_a_loop_that_is_interrupted_again_and_again_loses_nothing(timer, kind):
    def made():
        if kind == "points":
            return (tracker := gt.Tracker()), tracker.step_points
        stepper = (gt.Sorter if kind == "sorter" else gt.Tracker)(
            "belt", settings=LINES, **SCENE.pictures
        )
        return stepper, stepper.step

    items = POINTS if kind == "points" else list(SCENE.frames())
    (calm, calm_step), (troubled, step) = made(), made()
    for item in items:
        calm_step(item)
    assert through_interrupts(timer, step, items, lambda: troubled.stats()["frames"]) > 3
    pd.testing.assert_frame_equal(troubled.finish(), calm.finish())


@pytest.mark.parametrize(
    "call",
    [
        lambda: gt.link(TABLE),
        lambda: gt.track(FRAMES, diameter=7, bright=True),
        lambda: gt.stitch(TRACKS),
        lambda: gt.ops.dbscan(POINTS.reshape(-1, 2), 3, 4),
        lambda: fusion().step({"a": (0, 0)}),
    ],
    ids=["link", "track", "stitch", "dbscan", "Fusion"],
)
def test_any_call_raises_nothing_else(timer, call):
    call()
    for delay in np.random.default_rng(0).uniform(1e-4, 0.01, 30):
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer(delay)
            for _ in range(10_000):
                call()


def test_an_interrupt_that_a_library_discards_is_raised_again():
    @signals.interruptible
    def careless():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            discarded.append(True)

    discarded = []
    with pytest.raises(KeyboardInterrupt):
        careless()
    assert discarded
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_recording_stops_at_the_next_frame():
    reached = []
    with (
        at_frame(3, ctrl_c),
        at_frame(6, lambda: reached.append(6)),
        pytest.raises(KeyboardInterrupt),
    ):
        gt.track(moving_spot(12))
    assert not reached


def test_an_iterator_that_waits_for_its_camera_is_interrupted_at_once(timer):
    def camera():
        yield from moving_spot()
        timer(0.01)
        waited.append(threading.Event().wait(30))

    waited = []
    with pytest.raises(KeyboardInterrupt):
        gt.track(camera())
    assert not waited


def sorted_until_interrupted(classify):
    sorter = gt.Sorter(classify=classify, settings=LINES, **SCENE.pictures)
    with pytest.raises(KeyboardInterrupt):
        list(map(sorter.step, SCENE.frames()))
    return sorter


def test_a_double_tap_waits_for_the_step():
    def classify(particles):
        ctrl_c(), ctrl_c()
        return particles.x > 0

    sorter = sorted_until_interrupted(classify)
    assert sorter.stats()["commands"] > 0


def test_a_later_second_ctrl_c_breaks_into_a_step_that_hangs(monkeypatch):
    def classify(_):
        ctrl_c(), time.sleep(0.02), ctrl_c()
        pytest.fail("it went on")

    monkeypatch.setattr(signals, "_INSISTING", 0.01)
    sorter = sorted_until_interrupted(classify)
    with pytest.raises(gt.InputError, match="takes no more frames"):
        sorter.step(SCENE.render(0))
    assert len(sorter.finish())


def test_a_handler_may_finish_the_tracker_that_it_interrupts(timer):
    tracker, sizes = gt.Tracker(), []
    signal.signal(signal.SIGALRM, lambda *_: sizes.append(len(tracker.finish())))
    for points in POINTS:
        timer(5e-5)
        tracker.step_points(points)
    timer(0)
    assert sizes
    pd.testing.assert_frame_equal(tracker.finish().iloc[:, :4], stepped().iloc[:, :4])


def stepped():
    tracker = gt.Tracker()
    for points in POINTS:
        tracker.step_points(points)
    return tracker.finish()


def test_a_c_librarys_own_handler_survives_a_step(timer, tmp_path):
    signal.signal(signal.SIGALRM, handler := lambda *_: None)
    with open(tmp_path / "stacks", "w") as file:
        faulthandler.register(signal.SIGALRM, file, chain=True)
        gt.Tracker().step_points(POINTS[0])
        signal.raise_signal(signal.SIGALRM)
        faulthandler.unregister(signal.SIGALRM)
    assert "most recent call first" in (tmp_path / "stacks").read_text()
    assert signal.getsignal(signal.SIGALRM) is handler
