"""The textbook tracker, against Stone Soup's and against the textbook's formulas."""

from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.stats import chi2
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.measures import SquaredMahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.probability import PDAUpdater

import gpu_tracker as gt
from gpu_tracker.scenes import simulate
from gpu_tracker.specs.plain_kalman import MEAN, PlainPlan
from gpu_tracker.specs.records import packed
from tests.fixtures.helpers import right_links, walkers

PROCESS, MEASUREMENT, VELOCITY, GATE, GAP, SEEN, CLUTTER = 0.09, 0.25, 4.0, 3.0, 2, 0.9, 5e-4
PLAIN = {
    "link.method": "gnn",
    "link.process_noise": PROCESS,
    "link.measurement_noise": MEASUREMENT,
    "link.velocity_noise": VELOCITY,
    "link.gate": GATE,
    "link.max_gap": GAP,
    "link.detection_probability": SEEN,
    "link.clutter": CLUTTER,
    "link.min_length": 1,
}
STATE = ["x_filtered", "y_filtered", "vx", "vy"]


def cluttered(seed, particles=14, frames=14):
    """Paths that cross, with misses and false points."""
    random, rows = np.random.default_rng(seed), []
    places, speeds = random.uniform(20, 70, (particles, 2)), random.normal(0, 1.5, (particles, 2))
    for frame in range(frames):
        push = random.normal(0, PROCESS**0.5, places.shape)
        places, speeds = places + speeds + push / 2, speeds + push
        seen = (places + random.normal(0, 0.5, places.shape))[random.random(particles) < SEEN]
        rows += [(frame, *point) for point in [*seen, *random.uniform(0, 90, (4, 2))]]
    return pd.DataFrame(rows, columns=["frame", "x", "y"]).rename_axis("row").reset_index()


PREDICTOR = KalmanPredictor(
    LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=np.kron([[1, 1], [0, 1]], np.eye(2)),
        covariance_matrix=PROCESS * np.kron([[1 / 4, 1 / 2], [1 / 2, 1]], np.eye(2)),
    )
)
SENSOR = LinearGaussian(4, (0, 1), MEASUREMENT * np.eye(2))


def soups_gnn(tracks, detections, time):
    updater = KalmanUpdater(SENSOR)
    hypothesiser = DistanceHypothesiser(PREDICTOR, updater, SquaredMahalanobis(), GATE**2)
    best = GNNWith2DAssignment(hypothesiser).associate(set(tracks), set(detections), time)
    return [
        (updater.update(each), each.measurement) if each else (each.prediction, None)
        for each in map(best.get, tracks)
    ]


def soups_jpda(tracks, detections, time):
    """Stone Soup gives the chances and the states. It leaves open which point is a track's own."""
    updater, in_gate = PDAUpdater(SENSOR), chi2.cdf(GATE**2, 2)
    hypothesiser = PDAHypothesiser(PREDICTOR, KalmanUpdater(SENSOR), CLUTTER, SEEN, in_gate)

    def chances_of(hypotheses):
        own = {each.measurement: float(each.probability) for each in hypotheses if each}
        return [own.get(detection, 0.0) for detection in detections]

    # This is exact too. Its plain JPDA lists all joint events, which takes gigabytes here.
    joint = JPDAwithEHM2(hypothesiser).associate(set(tracks), set(detections), time)
    chances = np.array([chances_of(joint[track]) for track in tracks])
    gains = chances - np.sqrt(np.outer(*((1 - chances.sum(axis)).clip(0) for axis in (1, 0))))
    taken = dict(zip(*linear_sum_assignment(gains.clip(0), maximize=True), strict=True))
    return [
        (
            updater.update(joint[track], gm_method=True),
            detections[taken[at]] if at in taken and gains[at, taken[at]] > 0 else None,
        )
        for at, track in enumerate(tracks)
    ]


def soups_tracks(table, associate):
    """For each row of the table, the first row of its track, and the state."""
    tracks, missed, rows = [], {}, {}
    for frame, points in table.groupby("frame"):
        time = datetime(2000, 1, 1) + timedelta(seconds=frame)
        free = {
            Detection([x, y], time, measurement_model=SENSOR): row
            for row, x, y in points[["row", "x", "y"]].itertuples(index=False)
        }
        for track, (state, own) in zip(
            tracks, tracks and associate(tracks, list(free), time), strict=True
        ):
            track.append(state)
            missed[track] = 0 if own else missed[track] + 1
            if own:
                rows[free.pop(own)] = track.id, *state.mean.ravel()
        tracks = [track for track in tracks if missed[track] <= GAP]
        for detection, row in free.items():
            mean = [*detection.state_vector.ravel(), 0, 0]
            spread = np.diag([MEASUREMENT, MEASUREMENT, VELOCITY, VELOCITY])
            tracks.append(Track([GaussianState(mean, spread, time)], id=row))
            missed[tracks[-1]], rows[row] = 0, (row, *mean)
    return pd.DataFrame.from_dict(rows, "index", float, ["first", *STATE]).sort_index()


@cache
def reference(associate, seed, particles):
    table = cluttered(seed, particles)
    return table, soups_tracks(table, associate)


@pytest.mark.parametrize(
    ("assignment", "theirs", "scene", "tolerance"),
    [
        ("optimal", soups_gnn, (0, 14), 1e-8),
        ("optimal", soups_gnn, (1, 14), 1e-8),
        ("jpda", soups_jpda, (2, 12), 1e-8),
        ("jpda", soups_jpda, (0, 14), 0.01),  # with a cluster of 11 points, which is approximated
    ],
)
def test_ids_and_states_equal_stone_soups(backend, with_cuda, assignment, theirs, scene, tolerance):
    table, expected = reference(theirs, *scene)
    tracks = gt.link(table, settings=PLAIN | {"link.assignment": assignment}, backend=backend.NAME)
    ours = tracks.query("observed").sort_values("row")
    assert ours.groupby("particle")["row"].transform("min").tolist() == expected["first"].tolist()
    is_known = expected["first"] != expected.index  # a first row shows the velocity of the second
    np.testing.assert_allclose(
        ours[STATE][is_known.to_numpy()], expected[STATE][is_known], atol=tolerance
    )


def test_the_scene_tells_gnn_from_jpda():
    gnn, jpda = (reference(each, 0, 14)[1] for each in (soups_gnn, soups_jpda))
    assert np.mean(np.abs(gnn["vx"] - jpda["vx"]) > 0.05) > 0.2
    assert (gnn["first"] != jpda["first"]).any()


def test_a_polar_state_is_predicted_as_an_extended_filter_does(backend):
    random, elapsed = np.random.default_rng(0), 2.0
    root, mean = random.normal(0, 0.3, (6, 6)), np.array([5, 7, 1, 12, 2.5, 0.4])

    def moved(state):
        speed, angle, climb = state[3:]
        step = speed * np.cos(angle), speed * np.sin(angle), climb
        return state + elapsed * np.array([*step, 0, 0, 0])

    slopes = np.column_stack([(moved(mean + h) - moved(mean - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    filters = backend.upload(np.vstack([root @ root.T, mean])[None])
    backend.plain_predict(filters, packed(PlainPlan(elapsed, 0.0, 1.0, 9.0, 3, True)))
    got = backend.download(filters)[0]
    np.testing.assert_allclose(got[MEAN], moved(mean))
    np.testing.assert_allclose(got[:MEAN], slopes @ root @ root.T @ slopes.T, atol=1e-6)


def test_too_many_pairs_are_refused(backend, with_cuda):
    crowd, limits = walkers(60, 3, spacing=0.5), PLAIN | {"limits.pairs": 1000}
    with pytest.raises(gt.InputError, match="pairs"):
        gt.link(crowd, settings=limits, backend=backend.NAME)


def test_noises_in_the_wrong_unit_warn():
    table = walkers(100, 4, step=0.5)
    table[["x", "y"]] /= 1000
    with pytest.warns(gt.TrackingWarning, match="learns no noise"):
        gt.link(table, settings={"link.method": "gnn"})


@pytest.mark.parametrize("angle", [0, 90, 180, 215])
@pytest.mark.parametrize("velocity", ["polar", "cartesian"])
def test_a_belt_in_any_direction_whose_step_exceeds_the_spacing(angle, velocity):
    truth = simulate("belt", frames=25, particles=150, width=500, seed=2).truth
    turned = (truth["x"] + 1j * truth["y"]).to_numpy() * np.exp(1j * np.radians(angle))
    table = truth.rename(columns={"particle": "truth"}).assign(x=turned.real, y=turned.imag)
    tracks = gt.link(table, "belt-paper", settings={"link.velocity": velocity})
    assert right_links(tracks) > 0.98
    assert np.hypot(tracks["vx"], tracks["vy"]).median() == pytest.approx(640 / 12, rel=0.01)


def test_live_steps_give_the_same_tracks():
    table = cluttered(3)
    tracker = gt.Tracker(settings=PLAIN)
    for _, points in table.groupby("frame"):
        tracker.step_points(points[["x", "y"]].to_numpy())
    columns = ["frame", "particle", "x", "y", *STATE]
    pd.testing.assert_frame_equal(
        tracker.finish()[columns], gt.link(table, settings=PLAIN)[columns]
    )
