"""The model: one record for each term, and the flow's samples."""

from typing import NamedTuple

import numpy as np

from ...compiled.nested import show_parts
from ...config.sections.linking import Link
from ...specs.kalman import MOTION
from ...specs.records import record_of
from ..geometry.vectors import Record
from ..terms import (
    birth,
    detection,
    division,
    far_steps,
    features,
    flow,
    motion,
    overlap,
    scene,
    view,
)

TERMS = record_of(
    ("scene", scene.STATE),
    ("motion", motion.STATE),
    ("flow", flow.STATE),
    ("viewpoint", view.STATE),  # Numba keeps the name `view` for arrays
    ("detection", detection.STATE),
    ("birth", birth.STATE),
    ("features", features.STATE),
    ("far_steps", far_steps.STATE),
    ("division", division.STATE),
    ("overlap", overlap.STATE),
)


class Learned(NamedTuple):
    """All that a linker has learned, and none of its tracks. Another linker can start from it."""

    terms: np.ndarray
    """One `TERMS`."""
    samples: np.ndarray


class _Arrays(NamedTuple):
    terms: np.ndarray
    samples: np.ndarray
    plan: np.ndarray
    """What the filters need of the terms, as one `MOTION`."""


class Model(_Arrays):
    """A `Learned` at work, with each of its `TERMS` as an attribute."""

    scene: Record
    motion: Record
    flow: Record
    viewpoint: Record
    detection: Record
    birth: Record
    features: Record
    far_steps: Record
    division: Record
    overlap: Record


show_parts(Model, TERMS)


def unlearned(link: Link, dimensions: int) -> Learned:
    terms = np.zeros(1, TERMS)
    scene.begin(terms["scene"][0], link, dimensions)
    motion.begin(terms["motion"][0], link)
    detection.begin(terms["detection"][0], link)
    features.begin(terms["features"][0], link)
    return Learned(terms, np.zeros((0, flow.COLUMNS)))


def model_of(learned: Learned) -> Model:
    """A copy, which then learns on its own."""
    return Model(learned.terms.astype(TERMS), learned.samples.copy(), np.zeros(1, MOTION))


def learned_by(model: Model) -> Learned:
    return Learned(model.terms.copy(), model.samples.copy())


def for_new_tracks(learned: Learned) -> Learned:
    """Without what belongs to the tracks that it was learned from."""
    model = model_of(learned)
    # Where the same frames are linked again, older samples would confirm their own links.
    count = min(model.flow["samples"], 2 * model.scene["count"])
    newest = (model.flow["cursor"] - count + np.arange(count)) % max(len(model.samples), 1)
    model.samples[:count], model.samples[:, flow.PARTICLE] = model.samples[newest], -1
    model.flow["samples"], model.flow["cursor"] = count, count % max(len(model.samples), 1)
    scene.reset_for_restart(model.scene)
    birth.reset_for_restart(model.birth)
    view.reset_for_restart(model.viewpoint)
    return learned_by(model)
