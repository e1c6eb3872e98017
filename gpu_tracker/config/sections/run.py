"""Settings of a run as a whole."""

from typing import Literal

from ..fields import Real, Section, Whole, setting


class Run(Section):
    backend: Literal["auto", "cpu", "cuda"] = setting("auto", "Where the hot operations run.")
    device: Whole | None = setting(
        None, "The GPU's number, from 0. Unset: the thread's current one.", ge=0
    )
    seed: Whole = setting(0, "Seed of every random draw.", ge=0, lt=2**32)
    history: bool = setting(True, "Keep all tracks. Without them a live loop's memory is bounded.")
    segment_frames: Whole | None = setting(
        None, "Frames in a segment, or 0 for no cuts. Unset: from the window and the gaps.", ge=0
    )
    segments_at_once: Whole = setting(
        8, "The most that one process tracks at a time, which bounds its memory.", ge=1
    )
    chunk: Whole | None = setting(None, "Has no effect. `segment_frames` replaces it.", ge=1)
    checkpoint_seconds: Real = setting(2.0, "Least time between two checkpoints.", ge=0)


class Limits(Section):
    frame_pixels: Whole = setting(2**28, "Pixels in a frame.", ge=1, lt=2**31)
    window_gb: Real = setting(8.0, "Memory of the background's window, in gigabytes.", gt=0)
    points: Whole = setting(5_000_000, "Detections in a frame.", ge=1, lt=2**30)
    coincident: Whole = setting(100, "Detections of a frame in the very same place.", ge=1)
    pairs: Whole = setting(50_000_000, "Gated pairs of track and point in a frame.", ge=1, lt=2**31)
    bridging_rows: Whole = setting(20_000_000, "Rows that `stitch` adds to bridge gaps.", ge=0)
