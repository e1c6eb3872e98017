"""The wheel's machine code, in an environment that it fits: `make test-precompiled`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

from gpu_tracker import precompiled
from gpu_tracker.scenes import SCENES, simulate
from tests.detection.detectors.test_labels import tiles
from tests.detection.detectors.test_volume import stack
from tests.fixtures.recordings import write_video

from .conftest import BIN, command, finished

DOCS = Path(__file__).parents[2] / "docs/embedding.md"


@pytest.fixture
def compiled(tmp_path):
    """It runs a command with an empty cache, and gives the functions that went into that."""

    def run(*arguments, **variables):
        said = command(*arguments, NUMBA_CACHE_DIR=str(tmp_path / "cache"), **variables).stderr
        names = sorted(path.name for path in tmp_path.rglob("*.nbi"))
        assert ("Compiling" in said) == bool(names)
        return names

    return run


def frames_of(scene):
    return np.array(list(simulate(scene, frames=30, width=352, height=288, particles=25).frames()))


@pytest.mark.parametrize("scene", SCENES)
def test_a_demo_compiles_nothing(compiled, scene):
    assert compiled("demo", scene, "--seed", 3) == []


@pytest.mark.parametrize("scene", ["spots", "belt"])
@pytest.mark.parametrize("name", ["clip.mp4", "stack.tif"])
def test_tracking_a_file_compiles_nothing(compiled, scene, name):
    write_video("clip.mp4", frames_of(scene), "libx264", {"crf": "12"})
    tifffile.imwrite("stack.tif", frames_of(scene) * np.uint16(200))
    assert compiled("track", name, "--preset", scene, "-o", "tracks.csv") == []


def test_masks_volumes_lineages_and_measurements_compile_nothing(compiled):
    tifffile.imwrite("masks.tif", tiles(12))
    tifffile.imwrite("volumes.tif", stack())
    assert compiled("track", "volumes.tif", "--axes", "TZYX", "-o", "solid.csv") == []
    assert compiled("track", "masks.tif", "--detector=labels", "--divisions", "--coalescence") == []
    for name in "tracks.csv", "solid.csv":
        assert compiled("measure", name, "--line", "30,0,30,60") == []


def test_a_library_uses_it_as_the_docs_say(tmp_path):
    script = "import gpu_tracker as gt; gt.track('stack.tif', 'belt')"
    tifffile.imwrite("stack.tif", frames_of("belt"))
    variables = precompiled.variables_for("x86-64-v3")
    assert all(f"{name}={value}" in DOCS.read_text("utf-8") for name, value in variables.items())
    finished("python", "-c", script, NUMBA_CACHE_DIR=str(tmp_path / "cache"), **variables)
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.parametrize("change", ["an edit in another file", "damage"])
def test_stale_or_damaged_code_is_not_used(tmp_path, change):
    package = shutil.copytree(next(BIN.parent.rglob("gpu_tracker")), Path("gpu_tracker"))
    script = (
        "import numpy as np; from gpu_tracker.compiled.robust import middle\n"
        "print(middle(np.arange(5.0)), sum(middle.stats.cache_hits.values()))"
    )

    def run():
        return finished("python", "-c", script, **precompiled.variables_for("x86-64-v3")).stdout

    assert run() == "2.0 1\n"
    for path in package.rglob("*.code" if change == "damage" else "decorators.py"):
        path.write_bytes(path.read_bytes() + b"\n")
    assert run() == "2.0 0\n"
