from collections import Counter

import cv2
import numpy as np
import pytest
from scipy import ndimage, optimize, signal, stats

import gpu_tracker as gt
from gpu_tracker.config import load_settings
from gpu_tracker.config.sections.linking import Appearance
from gpu_tracker.config.writing import write_config
from gpu_tracker.engine import Setup
from gpu_tracker.fitting.recording import fit_recording
from gpu_tracker.io.recordings.images import write_png
from gpu_tracker.linking.appearance import lmnn, measures
from gpu_tracker.linking.appearance.hog import hog
from gpu_tracker.linking.appearance.trust import Trust
from gpu_tracker.scenes import simulate
from tests.fixtures.helpers import points


@pytest.mark.parametrize("reach", [0, 2])
def test_patches_equal_scipy_and_their_correlation_opencv(backend, reach):
    random = np.random.default_rng(0)
    image, centres = (
        random.integers(0, 60000, (30, 50)).astype(np.uint16),
        random.uniform(0, 30, (6, 2)),
    )
    bank, slots = backend.zeros((6, 16, 16), np.float32), np.arange(6, dtype=np.int32)[::-1].copy()
    backend.extract_patches(backend.upload(image), centres, 0.8, slots, bank)
    patches, offsets = backend.download(bank), (np.indices((16, 16)) - 7.5) * 0.8
    for slot, centre in zip(slots, centres, strict=True):
        expected = ndimage.map_coordinates(
            image, offsets + centre[::-1, None, None], float, 1, "nearest"
        )
        np.testing.assert_allclose(patches[slot], expected, atol=0.1)
    middle = slice(reach, 16 - reach)
    expected = [
        cv2.matchTemplate(
            patches[slot // 2], patches[slot, middle, middle], cv2.TM_CCOEFF_NORMED
        ).max()
        for slot in slots
    ]
    np.testing.assert_allclose(backend.zncc(bank, slots, slots // 2, reach), expected, atol=1e-4)


KERNELS = {
    "gaussian": lambda a, b: np.exp(-np.square(a[:, None] - b).mean(axis=2) / 0.8**2),
    "linear": lambda a, b: a @ b.T / 256,
    "polynomial": lambda a, b: ((1 + a @ b.T / 256) / 2) ** 7,
}


@pytest.mark.parametrize(("name", "kernel"), KERNELS.items(), ids=KERNELS)
def test_kcf_equals_kernel_ridge_regression_over_all_shifts(name, kernel):
    one, other = np.random.default_rng(0).random((2, 1, 16, 16))
    other = np.roll(one, 3, axis=2) + 0.5 * other

    def shifted(patch):
        grid = measures.features(patch).reshape(16, 16)
        return np.array([np.roll(grid, shift, (0, 1)).ravel() for shift in np.ndindex(16, 16)])

    away = np.minimum(np.arange(16), 16 - np.arange(16)) ** 2
    labels = np.exp(-0.5 * (away + away[:, None]) / 1.6**2).ravel()
    weights = np.linalg.solve(kernel(shifted(one), shifted(one)) + 0.01 * np.eye(256), labels)
    expected = (kernel(shifted(other), shifted(one)) @ weights).max()
    response = measures.kcf_response(one, other, Appearance(kernel=name))
    assert response == pytest.approx([expected], rel=1e-5)


def test_the_papers_zncc_equals_scipys_correlation():
    one, other = np.random.default_rng(0).random((2, 1, 32, 32))
    other += np.roll(one, 5, axis=1)
    full = signal.correlate2d(*(stats.zscore(each[0], axis=None) for each in (one, other)))
    assert measures.whole_zncc(one, other) == pytest.approx([full.max() / 32**2])


@pytest.mark.parametrize("direction", [0, 2, 7, 11])
def test_hog_of_a_ramp_fills_one_direction_and_ignores_the_light(direction):
    y, x = np.indices((16, 16))
    ramp = x * np.cos(direction * np.pi / 9) + y * np.sin(direction * np.pi / 9)
    expected = np.zeros(31)  # each of four normalisations is clipped at 0.2
    expected[[direction, 18 + direction % 9]], expected[27:] = 4 * 0.2 / 2, 0.2 / 18**0.5
    for cells in hog(np.array([ramp, 9 * ramp + 40]), 4):
        np.testing.assert_allclose(cells.reshape(31, -1).T, [expected] * 16)


def test_looks_alone_follow_particles_that_swap_places():
    random, places = np.random.default_rng(0), np.array([30, 90])
    faces = ndimage.gaussian_filter(random.normal(0, 90, (2, 24, 24)), (0, 1, 1)) + 70
    empty, *frames = np.full((7, 60, 120), 220, np.uint8)
    for frame, image in enumerate(frames):
        for face, x in zip(faces, np.roll(places, frame), strict=True):
            image[18:42, x - 12 : x + 12] = face.clip(0, 140)
    for features in "grey", "hog":
        settings = {"appearance.patch": 32, "appearance.samples": 32, "link.belt": False}
        settings |= {"appearance.measure": "kcf", "appearance.features": features}
        settings["appearance.kcf"] = [[0.02, 0.05], [1.5, 0.14]]  # as fit would find for twins
        for use, step in ("only", 60), ("always", 0):
            settings["appearance.use"] = use
            tracks = gt.track(frames, "appearance-paper", settings=settings, background=empty)
            steps = tracks.query("observed").groupby("particle")["x"].diff().abs()
            assert steps.max() == pytest.approx(step, abs=2)


def test_likelihoods_equal_scipy():
    for measure, law in (
        ("zncc", stats.invgauss(4.26 / 13.8, scale=13.8)),
        ("kcf", stats.logistic(1.6, 0.12)),
    ):
        fitted = measures.fit_likelihood(measure, law.rvs(20000, random_state=0))
        at = law.ppf([0.1, 0.5, 0.9])
        np.testing.assert_allclose(
            measures.log_likelihood(measure, at, *fitted), law.logpdf(at), atol=0.08
        )


def test_lmnn_has_the_right_gradient_and_learns_to_ignore_noise():
    random = np.random.default_rng(0)
    labels = np.repeat(np.arange(8), 8)
    rows = np.column_stack([labels + random.normal(0, 0.05, 64), random.normal(0, 3, (64, 3))])
    arguments = rows, (np.arange(64) ^ 1)[:, None], labels[:, None] != labels
    start = random.normal(0, 0.3, 16)
    numeric = optimize.approx_fprime(
        start, lambda flat: lmnn.loss_and_gradient(flat, *arguments)[0], 1e-7
    )
    np.testing.assert_allclose(
        lmnn.loss_and_gradient(start, *arguments)[1], numeric, rtol=1e-3, atol=0.01
    )
    weights = np.linalg.norm(lmnn.train_lmnn(rows, labels), axis=0)
    assert weights[0] > 10 * weights[1:].max()


CORNS = {"particles": 20, "width": 900}


def faults(scene, frames, settings, **options):
    tracks = gt.track(frames, "belt", settings=settings, **scene.pictures, **options)
    scores = gt.evaluate(tracks, scene.truth, 10)
    return scores["identity_switches"] + scores["reinitialisations"]


def test_each_fitted_measure_beats_kinematics_on_corns_that_slide(tmp_path):
    training = simulate("peppercorns", frames=110, seed=100, grip=0.15, **CORNS)
    write_png(training.pictures["background"], tmp_path / "empty.png")
    settings = load_settings("belt", background=tmp_path / "empty.png")
    write_config(
        fit_recording(Setup(settings), training.frames(), {}), "belt", tmp_path / "fitted.toml"
    )
    counts, fitted = Counter(), tmp_path / "fitted.toml"
    for seed in 2, 3:
        scene = simulate("peppercorns", seed=seed, frames=300, grip=0.15, **CORNS)
        frames = list(scene.frames())
        for measure in "none", "zncc", "kcf", "lmnn":
            counts[measure] += faults(scene, frames, {"appearance.measure": measure}, config=fitted)
    assert counts.pop("none") > max(counts.values())


def test_looks_that_tell_little_do_no_harm_on_corns_that_roll():
    scene = simulate("peppercorns", seed=1, frames=150, **CORNS)
    frames = list(scene.frames())
    alone = faults(scene, frames, {})
    for measure, use in ("zncc", "ambiguous"), ("kcf", "always"):
        settings = {"appearance.measure": measure, "appearance.use": use}
        assert faults(scene, frames, settings) <= alone
    with pytest.warns(gt.TrackingWarning, match="hardly tells these particles apart"):
        faults(scene, frames, {"appearance.measure": "zncc", "appearance.use": "only"})


@pytest.mark.parametrize(("strangers", "weight"), [(0.1, 0), (0.6, 1)])
def test_trust_is_earned(strangers, weight):
    trust, random = Trust(Appearance(measure="zncc")), np.random.default_rng(0)
    assert trust.weight == 0
    trust.learn(*random.lognormal(np.log([[0.1], [strangers]]), 0.3, (2, 100)))
    assert trust.weight == weight
    costs = trust.weight * trust.costs(np.array([0.1, 0.6]))
    assert np.sign(costs).tolist() == [-weight, weight]


def test_appearance_says_what_it_lacks():
    with pytest.raises(gt.InputError, match="needs frames"):
        gt.link(points((0, 1, 1)), "belt", settings={"appearance.measure": "zncc"})
    with pytest.raises(gt.InputError, match="run fit"):
        gt.Tracker("belt", settings={"appearance.measure": "lmnn"})
