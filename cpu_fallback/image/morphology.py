"""Grey dilation and erosion by a disc. `compiled/morphology.py` has the method."""

import numpy as np

from gpu_tracker.compiled.morphology import disc_extreme_on, half_chords


def disc_extreme(image: np.ndarray, radius: float, highest: bool) -> np.ndarray:
    return disc_extreme_on(image, half_chords(radius), highest)
