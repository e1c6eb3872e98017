"""A run's examples: their table, their frames, and the settings that they teach."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import pandas as pd

from ...engine import Setup
from ...errors import InputError, collected_notes, log, warn
from ...frames.view import load_pictures
from ...io.open_recording import open_recording
from ...io.read_table import is_table, read_table
from ...io.recordings.frames import Frame, Recording
from ...io.recordings.stacks import Reading
from ...survey.bursts import SHARES, bursts_among, bursts_at, held, opening_of, seeker_for
from ...survey.selection import sample_of
from ...survey.training import check_teachable, taught

MOST_EXAMPLES, _MOST_FRAMES = 1000, 30
_HELD_BYTES = 1 << 30  # of a source that can be read only once
_NO = {"false", "0", "0.0", "no", "n"}
_YES = {"true", "1", "1.0", "yes", "y", "", "nan", "none", "<na>"}


def read_examples(examples: Any) -> pd.DataFrame:
    """`frame, x, y, wanted`."""
    table = read_table(examples)
    if len(table) > MOST_EXAMPLES:
        raise InputError(
            f"{len(table):,} examples are more than {MOST_EXAMPLES:,}: five to ten will do"
        )
    names = {str(name).strip().lower(): name for name in table}
    said = table[names["wanted"]] if "wanted" in names else pd.Series("", table.index)
    words = said.map(lambda value: str(value).strip().lower())
    if odd := set(words) - _NO - _YES:
        raise InputError(
            f"the examples' column `wanted` holds {min(odd)!r}, and takes true or false"
        )
    table = table[["frame", "x", "y"]].assign(wanted=~words.isin(_NO))
    if not table["wanted"].any():
        raise InputError("the examples have no particle that is wanted")
    if table["frame"].min() < 0:
        raise InputError("an example's frame is negative, and frames count from 0")
    ranked = table.sort_values("wanted", ascending=False, kind="stable")["frame"].unique()
    return table[table["frame"].isin(ranked[:_MOST_FRAMES])].astype({"frame": int})


def frames_numbered(recording: Recording, numbers: Collection[int]) -> dict[int, Frame]:
    """It uses up the frames of a recording that has no index."""
    with collected_notes():  # the run itself reports this
        if (index := recording.index()) is None:
            counted = enumerate(islice(recording.frames, max(numbers) + 1))
            frames = {number: held(frame) for number, frame in counted if number in numbers}
        else:
            inside = (number for number in numbers if number < index.count)
            frames = {number: held(next(index.excerpt(number, number + 1)())) for number in inside}
    if lacking := set(numbers) - set(frames):
        raise InputError(
            f"an example lies in frame {min(lacking)}, which the recording does not have. "
            "Frames count from 0."
        )
    return frames


def learned_from(examples: Any, setup: Setup, source: Any) -> tuple[dict[str, Any], Any]:
    """The settings, and the source: in its place another, if it can be read only once."""
    if is_table(source):
        raise InputError("examples show what to detect in frames, and this source is a table")
    check_teachable(setup.settings)
    clicks, settings = read_examples(examples), setup.settings
    recording, numbers = open_recording(source, Reading.of(settings)), set(clicks["frame"].tolist())
    if near := seeker_for(recording):
        bursts = bursts_at(near, SHARES)
    else:
        opening, rest = opening_of(recording.frames)
        opening += _held_until(rest, len(opening), max(numbers))
        bursts, recording = bursts_among(opening), replace(recording, frames=iter(opening))
        if not recording.files:
            source = (frame.pixels for frame in chain(opening, rest))
    frames = frames_numbered(recording, numbers)
    if not bursts:
        raise InputError("the recording has no frame that can be read")
    sample, captions = sample_of(settings, load_pictures(settings, setup.given), bursts, near)
    training = taught(sample, captions, clicks, frames)
    for note in training.selection.notes():
        log.info("%s", note)
    for doubt in training.selection.doubts:
        warn(doubt)
    return training.settings(), source


def _held_until(frames: Iterator[Frame], first: int, last: int) -> list[Frame]:
    kept: list[Frame] = []
    for frame in islice(frames, max(last + 1 - first, 0)):
        kept.append(held(frame))
        if (last + 1) * kept[0].pixels.nbytes > _HELD_BYTES:
            raise InputError(
                f"this source can be read only once, and the frames up to the example in "
                f"frame {last} do not fit in memory: choose examples nearer its beginning"
            )
    return kept
