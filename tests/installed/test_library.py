"""The package inside a user's own program."""

import json
from pathlib import Path

import pytest

import gpu_tracker as gt

from .conftest import BIN, INSTALLED, finished

pytestmark = pytest.mark.slow

ROOT = Path(gt.__file__).parents[1]
# The collector is off, so that whatever garbage the parent has left meets its end in the child.
FORKED = """
import gc, multiprocessing, sys, gpu_tracker as gt

def rows_of(clip):
    return len(gt.detect(clip))

gc.disable()
rows = rows_of(sys.argv[1])
with multiprocessing.get_context("fork").Pool(1, gc.collect) as pool:
    assert pool.apply_async(rows_of, sys.argv[1:]).get(120) == rows > 0
"""
INTERRUPTED = """
import itertools, signal, numpy, gpu_tracker as gt

random, tracker = numpy.random.default_rng(0), gt.Tracker()
places = random.uniform(0, 500, (300, 2))
signal.signal(signal.SIGALRM, signal.default_int_handler)
for delay in random.uniform(0.001, 0.005, 40):
    try:
        signal.setitimer(signal.ITIMER_REAL, delay)
        while True:
            tracker.step_points(random.normal(places, 0.01))
    except KeyboardInterrupt:
        pass
assert set(tracker.finish().groupby("particle").size()) == {tracker.stats()["frames"]}
"""


@pytest.mark.parametrize("clip", ["colloids.mp4", "powder.m4v"])
def test_a_video_in_a_forked_pool(data, clip):
    finished("python", "-c", FORKED, data / "videos" / clip)


def test_ctrl_c_in_a_loop():
    finished("python", "-c", INTERRUPTED)


@pytest.mark.skipif(not INSTALLED, reason="`make test-installed` builds the wheel")
def test_the_wheel_holds_every_file_of_the_source():
    where = "import gpu_tracker, json; print(json.dumps(gpu_tracker.__path__))"
    (package,) = map(Path, json.loads(finished("python", "-c", where).stdout))
    assert package.is_relative_to(BIN.parent)
    for folder in "gpu_tracker", "kernels", "cpu_fallback":
        home = package if folder == "gpu_tracker" else package / folder
        files = [each for each in (ROOT / folder).rglob("*.*") if "__pycache__" not in each.parts]
        assert files
        for each in files:
            assert (home / each.relative_to(ROOT / folder)).read_bytes() == each.read_bytes()
