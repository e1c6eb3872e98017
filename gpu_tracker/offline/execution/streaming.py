"""A job into a file, in bounded memory, and on from where an earlier run stopped."""

import json
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from ...config.loading import FIELDS
from ...config.schema import OF_THE_MACHINE, PATHS
from ...errors import InputError, log, warn
from ...io.output import check_output
from ...support import interrupts
from ...support.resumable import State
from ..checkpoint.folder import Checkpoint
from ..checkpoint.parts import Part, arrow_part, csv_part
from ..checkpoint.resuming import resume, snapshot
from ..jobs.job import Job, Progress, salvaged
from ..jobs.report import Report
from ..segments.joining import segments_of
from ..segments.segment import NoEntry
from ..sources.checksums import chained, file_checksum, fingerprint

_CHECKPOINT_SHARE = 0.05  # of the time, at most
# A run that left these alone goes on with today's defaults.
_FORMER_DEFAULTS = {
    "beads.black_level": 0.2,
    "bedload.position_variance": 1.0,
    "detect.measures": None,
    "kiln.eps": 9.0,
    "kiln.wall_eps": 40.0,
    "link.max_gap": 3,
    "stitch.max_gap": 15,
}


def decides_the_result(name: str) -> bool:
    return not name.startswith("limits.") and name not in (
        *OF_THE_MACHINE,
        "input.unit",
        "run.chunk",
        "run.segments_at_once",
        "run.checkpoint_seconds",
    )


class Stream:
    def __init__(self, job: Job, output: Path, inputs: list[Any], client: Any = None) -> None:
        """The job must be set up as `checkpointed`. No output may replace one of the `inputs`."""
        self._job, self._feed, self._output, self._inputs = job, job.feed, output, inputs
        self._checkpoint, self._settings = Checkpoint(output), job.engine.settings
        # Under another name, so that nobody takes it for the whole recording.
        self._partial = output.with_suffix(f".partial{output.suffix}")
        self._saved = self.resumed_at = 0
        self._wrote_partial = self._refused = False
        self._segments = segments_of(job, client)

    def run(self, resume: bool, progress: Progress | None = None) -> Report:
        with self._checkpoint as checkpoint, interrupts.deferred():
            self._identity = self._identified()
            if resume and checkpoint.exists():
                self._resume(checkpoint.load())
            else:
                if checkpoint.exists():
                    warn(f"starting afresh: --resume would have gone on from {checkpoint.folder}")
                elif resume:
                    log.info("There is no checkpoint, so the run starts at the beginning.")
                self._start()
            try:
                report, rest = self._in_segments(progress) or self._as_one(progress)
                checkpoint.write(self._output, rest)
            except InputError as error:
                raise InputError(f"{str(error).rstrip('.')}.{self._way_on()}") from None
            except KeyboardInterrupt:
                raise KeyboardInterrupt(f"Interrupted.{self._way_on()}") from None
            if self._wrote_partial:
                self._partial.unlink(missing_ok=True)
            checkpoint.clear()
        return report

    def _start(self) -> None:
        self._checkpoint.clear()
        self._save()

    def _in_segments(self, progress: Progress | None) -> tuple[Report, Part] | None:
        """None for a recording that has to be one segment."""
        if not (segments := self._segments):
            return None
        format = csv_part if self._output.suffix.lower() == ".csv" else arrow_part
        rest = format(pd.DataFrame())
        try:
            with closing(segments.portions(format)) as portions:
                for part, fault in portions:
                    if fault:
                        self._save(faulted=True)
                        raise self._stopped(InputError(fault), part)
                    self._checkpoint.add(part)
                    self._save()
                    rest = rest if part.rows else part
                    if progress:
                        progress(self._feed.done, self._feed.total)
        except NoEntry as reason:
            segments.give_up(reason)
            self._segments, self.resumed_at = None, 0
            self._start()
            return None
        return segments.conclude(), rest

    def _as_one(self, progress: Progress | None) -> tuple[Report, Part]:
        job, feed, frames = self._job, self._feed, iter(self._feed)
        due = time.monotonic() + self._settings.run.checkpoint_seconds
        while True:
            whole = True  # a fault inside a frame leaves a state that is not worth keeping
            try:
                interrupts.check()
                if (detections := next(frames, None)) is None:
                    break
                whole = False
                job.take(detections)
            except interrupts.Interrupted:
                self._save()
                raise
            except InputError as error:
                self._refused = not whole
                if whole:
                    self._save(faulted=True)
                raise self._stopped(error, arrow_part(salvaged(job))) from None
            if (rows := job.portion()) is not None:
                self._checkpoint.add(arrow_part(rows))
            if progress:
                progress(feed.done, feed.total)
            if (now := time.monotonic()) >= due:
                self._save()
                least, took = self._settings.run.checkpoint_seconds, time.monotonic() - now
                due = now + (least and max(least, took / _CHECKPOINT_SHARE))
        self._save()
        job.conclude()
        job.engine.check()
        rest = arrow_part(job.rest())
        return job.report(), rest

    def _stopped(self, error: InputError, rest: Part) -> InputError:
        if not rest.rows and self._checkpoint.is_empty:
            return error
        check_output(self._partial, self._inputs)
        self._checkpoint.write(self._partial, rest)
        return InputError(f"{str(error).rstrip('.')}. The frames before it are in {self._partial}")

    def _way_on(self) -> str:
        began = self._feed.done > 0 or (self._segments and self._partial.exists())
        if self._saved == 0 and (self._refused or not began):
            self._checkpoint.clear()  # bad input leaves nothing behind
            return ""
        return (
            f" The checkpoint {self._checkpoint.folder} holds {self._saved:,} frames: add "
            "--resume to go on from there."
        )

    def _save(self, faulted: bool = False) -> None:
        state = {"segments": self._segments.stored()} if self._segments else snapshot(self._job)
        self._checkpoint.save(
            self._identity | {"faulted": faulted, "position": self._feed.stored()} | state
        )
        self._saved = self._feed.done

    def _identified(self) -> State:
        """Pictures and cues count by their content, so that a job can be moved."""
        values = {name: self._settings.value(name) for name in FIELDS if decides_the_result(name)}
        try:
            for name in PATHS:
                values[name] = values[name] and file_checksum(Path(values[name]).expanduser())
            values["cue"] = list(map(file_checksum, self._job.engine.setup.cue or []))
            source = fingerprint(self._feed.files)
            source["content"] = chained(source["content"], *self._feed.inside.encode())
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        values |= {"depth": self._job.engine.setup.depth is not None, "command": self._job.COMMAND}
        values |= {
            name: self._job.engine.setup.given.get(name) for name in ("classify", "detector")
        }
        return {"settings": json.loads(json.dumps(values)), "source": source}

    def _resume(self, state: State) -> None:
        checkpoint, ours, source = self._checkpoint, self._identity["settings"], state["source"]
        # A setting that is newer than the checkpoint had its default.
        theirs = json.loads(json.dumps({name: field.default for name, field in FIELDS.items()}))
        theirs |= state["settings"]
        for name, former in _FORMER_DEFAULTS.items():
            if theirs[name] == former and name not in self._settings.chosen():
                theirs[name] = ours[name]
        changed = [name for name, value in ours.items() if theirs.get(name) != value]
        if source != self._identity["source"]:
            # An input that had a fault may have been repaired since, and any may have been copied.
            likely = state["faulted"] or source["content"] == self._identity["source"]["content"]
            if not (likely and self._feed.repeats(state["position"])):
                raise checkpoint.refusal("was made from another input")
        if changed:
            raise checkpoint.refusal(f"was made with other settings ({', '.join(changed)})")
        try:
            rebuilt = self._reopened(state)
        except (KeyError, TypeError) as error:
            raise checkpoint.refusal(f"is damaged ({error!r})") from None
        self._saved = self.resumed_at = self._feed.done
        self._wrote_partial = state["faulted"]
        log.info("Resuming after %d frames.", self._saved)
        if rebuilt:
            log.warning(
                "The checkpoint is from another release, so this was rebuilt from the last frames: "
                "%s. Open tracks keep their ids, and later rows may differ slightly from those of "
                "an unbroken run.",
                ", ".join(rebuilt),
            )

    def _reopened(self, state: State) -> list[str]:
        """A run that began as one segment, perhaps in an earlier release, goes on as one."""
        if "segments" not in state:
            self._segments = None
            return resume(self._job, state)
        if not self._segments:
            raise self._checkpoint.refusal("is of segments, and this input cannot be cut")
        self._segments.reopen(state["segments"])
        self._feed.reopen(state["position"])
        return []
