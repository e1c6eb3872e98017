import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.fixtures.helpers import disc


@given(
    st.integers(0, 999),
    st.sampled_from([np.uint8, np.uint16, np.float32]),
    st.sampled_from([0.5, 2, 6.4, 70]),
)
def test_disc_extremes_equal_opencv(backend, seed, dtype, radius):
    image = (np.random.default_rng(seed).random((1 + seed % 17, 1 + seed % 270)) * 250).astype(
        dtype
    )
    for highest, reference in (True, cv2.dilate), (False, cv2.erode):
        got = backend.download(backend.disc_extreme(backend.upload(image), radius, highest))
        np.testing.assert_array_equal(got, reference(image, disc(radius).astype(np.uint8)))
