"""Drive the sorter from a camera thread. The camera here is simulated."""

import subprocess
import sys
import tempfile
import threading
import time

import tifffile

import gpu_tracker as gt

FPS = 100
with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", "gpu_tracker", "simulate", "-o", folder], check=True)
    recording = tifffile.imread(f"{folder}/frames.tif")
    sorter = gt.Sorter(
        "belt",
        background=f"{folder}/background.png",
        fps=FPS,
        classify=lambda particles: particles.intensity < 55,  # eject the darkest
        settings={"sorter.decide_line": 400, "sorter.nozzle_line": 600, "run.history": False},
    )
sorter.warm_up(recording[0])
frames = gt.FrameQueue(size=2)


def camera() -> None:
    for index, frame in enumerate(recording):
        frames.put(frame, timestamp=index / FPS)
        time.sleep(1 / FPS)
    frames.close()


threading.Thread(target=camera).start()
for frame, timestamp in frames:
    commands = sorter.step(frame, timestamp)
    for command in commands[commands.fire]:
        opens = timestamp + (command.open_frame - command.decided_frame) / FPS
        print(f"nozzles {command.first_nozzle}-{command.last_nozzle} at {opens:.4f} s")
print(sorter.stats(), "dropped by the queue:", frames.dropped)
