"""All that the Kalman linker has learned, as one record that compiled code reads by name."""

import math

import numpy as np

from ..config.sections.linking import Link

EXAMPLES = 1024  # steps that the noises are fitted to
OCTAVES = 12  # of the length of a step that no gate expected, from 1/256 of the spacing
GROUPS = 18  # of tracks, by their chance of being seen again


MODEL = np.dtype(
    [
        # The settings. A noise or a depth gate of zero is unset.
        ("dimensions", np.int64),
        ("max_gap", np.int64),
        ("most_pairs", np.int64),
        ("merges", np.bool_),
        ("max_step", float),
        ("gate", float),
        ("process_noise", float),
        ("measurement_noise", float),
        ("depth_gate", float),
        ("period", float, 3),
        ("scale", float, 3),  # by which each axis was multiplied, to make them alike
        # The frames: step.py.
        ("frames", np.int64),
        ("frame", np.int64),
        ("time", float),
        ("previous", np.int64),  # the last frame with points before this one
        ("elapsed", float),
        ("count", np.int64),
        ("spacing", float),
        ("density", float),
        ("measured_at", np.int64),  # the count of points when the spacing was measured
        # The noises: motion.py.
        ("variances", float, 4),
        ("transitions", float, (3, 4, 4)),
        ("shares", float, 4),
        ("precision", float, 4),
        ("extent", float, 3),
        ("acceleration", float, 3),  # that all flights share
        ("error_share", float),
        ("examples", np.float32, (EXAMPLES, 13)),
        ("learned", np.int64),
        ("fitted", np.int64),
        ("links", np.int64),
        # The flow: flow.py.
        ("flow", float, 3),
        ("flow_weight", float),
        ("scatter", float),  # mean square of the steps about the uniform flow
        ("field_noise", float),  # variance of a step about its neighbours' of the same flow
        ("local_gain", float),
        ("local", np.bool_),
        ("samples", np.int64),
        ("cursor", np.int64),
        # How well a frame fits: shift.py.
        ("started", np.int64),  # the count of frames at the last cold start
        ("afresh", np.bool_),
        ("cold", np.bool_),  # the samples are still those of the cold start
        ("shifted", np.bool_),
        ("fit", float),
        ("evidence", float),
        ("usual_fit", float),
        ("survival", float),
        ("firm", float),
        ("offset", float, 3),
        ("knock", float, 3),
        ("kick", float, 3),
        ("last_shift", float, 3),
        ("next_search", np.int64),
        ("patience", np.int64),
        # Births and deaths: birth_death.py.
        ("tally", float, (GROUPS, 2)),  # missed and seen
        ("births", float, (2, 2)),  # inside and where particles enter: births and points
        ("box", float, (2, 3)),
        ("ends", float, (2, 3)),  # the points seen farthest upstream and downstream
        ("end_known", np.bool_),
        ("first_steps", float, 3),  # their mean square along each axis
        # Steps outside the gates: unexpected.py.
        ("trials", float, 3),
        ("octaves", float, (3, OCTAVES)),
        ("like_neighbours", float),
        ("slower", float),
        # Size and brightness: features.py.
        ("features", float, (2, 4)),  # weight, mean, variance, and variance along a track
    ],
    align=True,
)


def new_model(link: Link, most_pairs: int, dimensions: int) -> np.ndarray:
    model = np.zeros(1, MODEL)
    fields = model[0]
    fields["dimensions"], fields["max_gap"], fields["gate"] = dimensions, link.max_gap, link.gate
    fields["max_step"], fields["depth_gate"] = link.max_step or math.inf, link.depth_gate or 0
    fields["most_pairs"], fields["merges"] = most_pairs, link.merges
    fields["process_noise"] = link.process_noise or 0
    fields["measurement_noise"] = link.measurement_noise or 0
    fields["period"], fields["scale"] = period_of(link, dimensions), 1
    fields["box"], fields["ends"] = [[math.inf], [-math.inf]], math.nan
    fields["precision"], fields["extent"], fields["variances"] = (1, 0, 1, 1), 1, 1
    fields["spacing"] = fields["density"] = fields["patience"] = 1
    return model


def period_of(link: Link, dimensions: int) -> np.ndarray:
    period, given = np.zeros(3), (link.period or ())[:dimensions]
    period[: len(given)] = given
    return period
