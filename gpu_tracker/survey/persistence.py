"""How well the run's own linker follows each detection through a burst."""

from collections.abc import Sequence

import numpy as np

from ..detection.detections import Detections
from ..errors import InputError, collected_notes
from ..linking.kalman.linker import KalmanLinker
from ..linking.terms.features import features_of
from ..support.rows import Columns
from .sample import Sample

_CHANGE = 0.25  # of a particle's log contrast or log size, from one frame to the next
UNKNOWN = 0.9  # what is assumed of a detection that was not linked


def lasting_in(frames: Sequence[Columns], own: int, sample: Sample) -> Columns:
    """For the detections of frame `own`, as means over the frames beside it.

    `linked` is the confidence of the link, and `lasting` that times how alike its two ends are.
    """
    particles, confidences = tracks_in(frames, sample)
    linked, lasting = np.zeros((2, len(particles[own])))
    beside = [at for at in (own - 1, own + 1) if 0 <= at < len(frames)]
    for at in beside:
        ours, theirs = np.intersect1d(particles[own], particles[at], return_indices=True)[1:]
        confidence = confidences[at][theirs] if at > own else confidences[own][ours]
        change = _looks(frames[own])[:, ours] - _looks(frames[at])[:, theirs]
        linked[ours] += confidence / len(beside)
        lasting[ours] += confidence * np.exp(-(change**2).sum(0) / (2 * _CHANGE**2)) / len(beside)
    return {"linked": linked, "lasting": lasting}


def _looks(found: Columns) -> np.ndarray:
    return np.log([np.maximum(found["contrast"], 1e-30), found["size"] + 0.5])


def tracks_in(
    frames: Sequence[Columns], sample: Sample
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each frame, its detections' particles and the confidence of their last link."""
    linker, (height, width) = KalmanLinker(sample.settings, sample.backend, 2), sample.view.shape
    bounds = 0, 0, width - 1, height - 1
    particles = [
        -1 - at - len(frames) * np.arange(len(each["x"])) for at, each in enumerate(frames)
    ]
    confidences = [np.zeros(len(each)) for each in particles]
    for at, found in enumerate(frames):
        if not len(found["x"]):
            continue
        points = np.column_stack([found["x"], found["y"], 0 * found["x"]])
        features = features_of(found, ["size", "contrast"])
        seen = Detections(found, at, float(at), bounds=bounds, points=points, features=features)
        try:
            with collected_notes():  # the run itself reports this
                links = linker.step(seen)
        except InputError:  # so many that a limit refuses them
            break
        particles[at], confidences[at] = (
            links.particle.copy(),
            np.nan_to_num(links.columns["confidence"]),
        )
        repairs = () if links.repairs is None else links.repairs
        rows = [particles[repair["frame"]] == repair["particle"] for repair in repairs]
        for row, repair in zip(rows, repairs, strict=True):
            alone, frame = repair["new_particle"] < 0, repair["frame"]
            particles[frame][row] = -1 - frame if alone else repair["new_particle"]
            if not np.isnan(repair["confidence"]):
                confidences[frame][row] = repair["confidence"]
    return particles, confidences
