import cv2
import numpy as np
import pytest
from skimage.feature import peak_local_max

import gpu_tracker as gt
from gpu_tracker.backend import pick_backend
from gpu_tracker.config.sections.linking import Bedload, Filter
from gpu_tracker.io.open_recording import open_recording
from gpu_tracker.linking.bedload.linker import motion_models
from gpu_tracker.linking.particle_filter import ParticleFilter
from tests.fixtures.helpers import disc


@pytest.mark.parametrize("count", [400, 10_000])
def test_filter(versus, count):
    models, random, steps = motion_models(Bedload(), 1.0), np.random.default_rng(0), 20_000 // count
    ids, near = np.arange(count), np.zeros((count, 4))
    terms = np.tile([[0.5, 0, 0, 0.5], [0.5, 0, -3, 0.1], [0.5, 0, -6, 1]], (count, 1, 1))
    ours = ParticleFilter(pick_backend("cpu"), Filter(), 0, (0, 1, 2), (1, 1, 1, 1), 1)
    ours.step(0, packed := models.packed(), np.full(count, -1), ids, near, terms)
    frames = iter(range(1, 10**6))

    def compiled():
        return [ours.step(next(frames), packed, ids, ids, near, terms) for _ in range(steps)][-1][0]

    cloud = [random.standard_normal((4, count, 100), np.float32), np.ones((count, 100), np.intp)]
    switch = models.transitions.cumsum(axis=1).T.astype(np.float32)
    keeps, sigmas = (np.einsum("mii->im", each).astype(np.float32) for each in models[:2])

    def numpy_step():
        """In float32, using that the models are diagonal, with one search for all tracks."""
        state, mode = cloud
        chance = random.random(mode.shape, np.float32)
        mode = (chance >= switch[0].take(mode)).astype(np.intp) + (chance >= switch[1].take(mode))
        state[2:] *= keeps[2:].take(mode, axis=1)
        state[:2] += state[2:]
        state += sigmas.take(mode, axis=1) * random.standard_normal(state.shape, np.float32)
        off, slip = (state[0] - 0.5) ** 2 + state[1] ** 2, (state[2] - 0.5) ** 2 + state[3] ** 2
        weights = np.exp(-0.5 * off) + np.exp(-3 - 0.1 * slip) + np.exp(-6 - np.sqrt(off))
        weights /= weights.sum(axis=1, keepdims=True)
        estimate = np.einsum("rts,ts->tr", state, weights)
        tickets = (np.arange(100) + random.random((count, 1))) / 100 + ids[:, None]
        chosen = np.searchsorted((weights.cumsum(axis=1) + ids[:, None]).ravel(), tickets)
        cloud[:] = (
            state.reshape(4, -1).take(chosen, axis=1, mode="clip"),
            mode.take(chosen, mode="clip"),
        )
        return estimate[:, :2]

    def vectorised():
        return [numpy_step() for _ in range(steps)][-1]

    work = f"particle filter, {count:,} tracks of 100 samples, against NumPy"
    got, expected = versus(work, compiled, vectorised, "8×", (steps, steps))
    np.testing.assert_allclose(got.mean(axis=0), expected.mean(axis=0), atol=0.03)


def test_frames_to_tracks(versus, data):
    frames = [frame.pixels for frame in open_recording(data / "beads/frames").frames]
    mask = cv2.imread(str(data / "beads/base_mask.tif"), 0)
    small, large = disc(10).astype(np.uint8), disc(21.75).astype(np.uint8)
    ring = (disc(10) & ~disc(6, 10)).astype(np.float32)

    def chain(frame):
        """Detection alone, without the rim test or any tracking."""
        cores = cv2.erode(((frame < 44) & (mask == 0)).astype(np.uint8), small)
        black = cv2.connectedComponentsWithStats(cores)[3][1:]
        depths = np.minimum(cv2.morphologyEx(frame, cv2.MORPH_BLACKHAT, large), 44)
        scores = cv2.matchTemplate(
            depths.astype(np.float32), ring, cv2.TM_CCOEFF_NORMED, mask=small
        )
        scores = cv2.blur(cv2.blur(np.nan_to_num(scores, posinf=0, neginf=0), (3, 3)), (3, 3))
        return black, peak_local_max(scores, threshold_abs=0.2)

    tracks, found = versus(
        "bedload, real frames to tracks, against the detector chain in OpenCV and scikit-image",
        lambda: gt.track(frames + frames[::-1], "bedload", backend="cpu", mask=mask),
        lambda: list(map(chain, frames[:6])),
        "16×",
        (24, 6),
    )
    assert len(found[0][0]) == len(tracks.query("frame == 0 and kind == 'black'"))
