"""`python -m tests.store RELEASE` adds what users keep to `stored/`. No file is made twice."""

import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

from typer.testing import CliRunner

from gpu_tracker.cli import app
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.offline import RecordingFeed, TableFeed
from gpu_tracker.offline.checkpoint.folder import FORMAT_VERSION
from gpu_tracker.scenes import simulate

from .fixtures.helpers import walkers
from .fixtures.recordings import at_frame, chessboard, ctrl_c, record

STORED = Path(__file__).with_name("stored")
LINES = "--set", "sorter.decide_line=50", "--set", "sorter.nozzle_line=80"
CASES = {
    "spots": ({"frames": 8, "particles": 6, "width": 96, "height": 64}, ["track"]),
    "belt": (
        {"frames": 14, "particles": 6, "width": 96, "height": 96},
        ["sort", *LINES, "--set", "appearance.measure=zncc"],
    ),
    "bedload": ({"frames": 8, "width": 70, "height": 110}, ["track"]),
    "kiln": (
        {"frames": 24, "particles": 5, "width": 96, "height": 96, "depth_points": 300},
        ["track"],
    ),
    "hand": ({"frames": 4, "width": 128, "height": 96}, ["track"]),
}


@contextmanager
def archived(name):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        yield
        shutil.make_archive(str(STORED / name), "zip")


def interrupt(arguments, frame, feed):
    with at_frame(frame, ctrl_c, feed):
        assert CliRunner().invoke(app, [*arguments, "-o", "out.csv"]).exit_code == 130
    Path("command.txt").write_text(" ".join(arguments))
    Path("out.csv.checkpoint/lock").unlink()


def store_checkpoints(release):
    prefix = f"checkpoint-{FORMAT_VERSION}-{release}"
    for name, (size, command) in CASES.items():
        with archived(f"{prefix}-{name}"):
            arguments = [*command, *record(name, Path(), **size)]
            interrupt(arguments, size["frames"] * 2 // 3, RecordingFeed)
    with archived(f"{prefix}-table"):
        table = walkers(8, 30, spacing=60, flow=(3, 1), noise=0.05).round(3)
        table.assign(frame=10 * table["frame"] + 3).to_csv("in.csv", index=False)
        interrupt(["track", "in.csv"], 20, TableFeed)


def store_files(release):
    def command(*arguments):
        subprocess.run([sys.executable, "-m", "gpu_tracker", *arguments], check=True)

    with archived(f"files-{release}"):
        scene = simulate("belt", frames=16, particles=12, width=128, height=128)
        for number, frame in enumerate(scene.frames()):
            write_png(frame, Path(f"frames/{number}.png"))
        write_png(scene.pictures["background"], Path("empty.png"))
        write_png(chessboard(), Path("board.png"))
        belt = "frames", "--preset", "belt", "--background", "empty.png", "--fps", "100", *LINES
        for suffix in "csv", "parquet":
            command("track", *belt, "-o", f"tracks.{suffix}")
            command("detect", *belt, "-o", f"detections.{suffix}")
            command("sort", *belt, "--score", "-o", f"commands.{suffix}")
        command("fit", "detections.csv", "--preset", "belt")
        command("calibrate", "board.png", "--corners", "7x5", "--square", "10")
        Path("board.png").unlink()
        for saved in Path().glob("*.toml"):  # they name the background by its whole path
            saved.write_text(saved.read_text().replace(f"{Path.cwd()}/", ""))


if __name__ == "__main__":
    store_checkpoints(sys.argv[1])
    store_files(sys.argv[1])
