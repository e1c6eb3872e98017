"""From a camera to the valves, frame by frame."""

import gc
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.output import check_output
from ...io.tables.writing import check_table_name
from ...support import interrupts, process
from ..cameras.camera import Camera
from ..cameras.intake import Intake, Taken
from ..latencies import Latencies
from ..sorter import Sorter
from .command_log import CommandLog
from .supervisor import Show, Supervisor
from .valves import Valves

_MOST_ERRORS = 50  # of the user's function in a row, after which the line stops
_SWEEP, _LONGEST = 256, 4096  # frames between two collections of garbage


def sort_live(
    camera: Camera,
    sorter: Sorter,
    *,
    udp: str | None = None,
    log: str | os.PathLike[str] | None = None,
    frames: int | None = None,
    show: Show | None = None,
    status: str | os.PathLike[str] | None = None,
) -> dict[str, float]:
    """Sort until the camera ends, `frames` have passed or Ctrl-C, and then close the camera.

    What looks wrong gives a `TrackingWarning`, once.

    Args:
        camera: Any object with the members of `Camera`.
        sorter: A `Sorter`.
        udp: Where the commands go, as `"HOST:PORT"`. Unset: nothing is sent.
        log: A CSV or Parquet file for all commands.
        frames: The number of frames after which to stop.
        show: A function that gets the figures once a second on another thread, and at the
            end.
        status: A file that gets the figures as lines of JSON.

    Returns:
        The last figures, as a dictionary. Latencies are in milliseconds.

    Example:
        >>> class MyCamera:
        ...     fps = 50.0
        ...
        ...     def blank(self):
        ...         return film[0]
        ...
        ...     def exposures(self):
        ...         for number, pixels in enumerate(film):
        ...             yield gt.Exposure(pixels, number)
        ...
        ...     def close(self):
        ...         pass
        >>> lines = {"sorter.decide_line": 400, "sorter.nozzle_line": 600}
        >>> sorter = gt.Sorter("belt", background="simulation/background.png", settings=lines)
        >>> figures = gt.sort_live(MyCamera(), sorter, log="commands.csv")
    """
    with ExitStack() as stack:
        stack.callback(camera.close)
        if frames is not None and frames < 1:
            raise InputError(f"a live run takes at least one frame, not {frames}")
        if log is not None:
            check_table_name(Path(log))
            check_output(Path(log), sorter.settings.files())
        if status is not None:
            check_output(Path(status), sorter.settings.files())
            if log is not None and Path(status).resolve() == Path(log).resolve():
                raise InputError(f"the log and the status both go to {log}: name two files")
        valves = None if udp is None else Valves(udp)
        if valves:
            stack.callback(valves.close)
        sorter.warm_up(camera.blank())
        stack.enter_context(interrupts.deferred())
        line = _Line(sorter, camera.fps, valves, None if log is None else CommandLog(Path(log)))
        stack.callback(line.close)
        reports = line.figures, line.faults, show, None if status is None else Path(status)
        stack.enter_context(Supervisor(sorter, *reports))
        if process.is_ours:
            stack.enter_context(_without_collections())
        line.run(Intake(camera, sorter.settings.live), frames)
    return line.figures()


class _Line:
    def __init__(
        self, sorter: Sorter, fps: float, valves: Valves | None, log: CommandLog | None
    ) -> None:
        self._sorter, self._fps, self._valves, self._log = sorter, fps, valves, log
        self._latencies, self._first = Latencies(), 0
        self._frames = self._passed = 0
        self._started = self._latest = 0.0
        self._decider, self._particles = sorter.decider, dict[str, np.ndarray]()
        self._error, self._errors_in_a_row = "", 0
        self._decider.on_fault = self._classify_failed
        if log:
            self._decider.on_decision = lambda particles, _: self._particles.update(particles)

    def run(self, intake: Intake, frames: int | None) -> None:
        swept = 0
        for taken in intake:
            if self._frames == 0:
                self._first, self._started = taken.exposure.number, taken.captured
                if self._log:
                    self._log.begin()
            frame = taken.exposure.number - self._first
            if frames is not None and frame >= frames:
                break
            self._step(taken, frame)
            if frame + 1 == frames:
                break
            if process.is_ours and self._frames - swept >= (_SWEEP if intake.idle else _LONGEST):
                swept = self._frames
                gc.collect()

    def figures(self) -> dict[str, float]:
        stats, seconds = self._sorter.stats(), self._latest - self._started
        return stats | self._latencies.percentiles() | {
            "fps": (self._frames - 1) / seconds if seconds > 0 else 0.0,
            "dropped_frames": self._passed - self._frames,
            "unsent_datagrams": self._valves.unsent if self._valves else 0,
        }  # fmt: skip

    def faults(self) -> list[str]:
        valves, log, faults = self._valves, self._log, []
        if valves and valves.unsent:
            faults.append(f"{valves.unsent} datagrams could not be sent: {valves.fault}")
        if log and log.file.fault:
            faults.append(f"cannot write the log {log.path}: {log.file.fault}. Sorting goes on.")
        if self._error:
            faults.append(f"classify raised {self._error}, and that frame's particles passed")
        return faults

    def close(self) -> None:
        self._decider.on_fault = self._decider.on_decision = None
        if self._log:
            self._log.close()

    def _classify_failed(self, error: Exception) -> None:
        self._error, self._errors_in_a_row = repr(error), self._errors_in_a_row + 1
        if self._errors_in_a_row >= _MOST_ERRORS:
            raise InputError(f"classify has failed {_MOST_ERRORS} times in a row: {error!r}")

    def _step(self, taken: Taken, frame: int) -> None:
        (pixels, _, stamp), captured = taken
        stamp = frame / self._fps if stamp is None else stamp
        errors = self._errors_in_a_row
        commands = self._sorter.step(pixels, stamp, captured=captured).view(np.ndarray)
        if len(commands):
            if self._errors_in_a_row == errors:
                self._errors_in_a_row = 0
            # The sorter counts its steps, and the line the camera's frames.
            skipped = frame - commands["decided_frame"][0]
            for name in "decided_frame", "arrival_frame", "open_frame":
                commands[name] += skipped
        late = self._valves.send(commands, frame, captured, self._fps) if self._valves else []
        self._latencies.add(time.perf_counter() - captured)
        if late:
            commands["fire"][late], commands["late"][late] = False, True
            self._decider.tally.retract(commands[late])
        self._frames, self._passed, self._latest = self._frames + 1, frame + 1, captured
        if self._log and len(commands):
            self._log.add(commands, self._particles, time.time() - time.perf_counter() + captured)


@contextmanager
def _without_collections() -> Iterator[None]:
    """What exists by now is set aside, so that a collection between two frames is brief."""
    gc.collect()
    gc.freeze()
    gc.disable()
    try:
        yield
    finally:
        gc.unfreeze()
        gc.enable()
