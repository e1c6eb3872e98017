"""Plug in a detector of your own. This one is SciPy's, and a network's is given in the same way.

From the command line, in this folder: gpu-tracker track clip.tif --detector own_detector:segment
"""

import numpy as np
import tifffile
from scipy import ndimage

import gpu_tracker as gt


def segment(frame: np.ndarray) -> np.ndarray:
    """A label image. An (n, 2) array of x and y, or a DataFrame, would do as well."""
    light = frame.astype(float)
    return ndimage.label(
        ndimage.gaussian_filter(light, 1) - ndimage.uniform_filter(light, 25) > 15
    )[0]


if __name__ == "__main__":
    import subprocess
    import sys
    import tempfile

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "gpu_tracker", "simulate", "spots", "-o", folder]
        subprocess.run([*command, "--frames", "20"], check=True)
        tracks = gt.track(tifffile.imread(f"{folder}/frames.tif"), detector=segment)
        scores = gt.evaluate(tracks, f"{folder}/truth.csv", gate=3)
    print(f"{tracks['particle'].nunique()} tracks, F1 {scores['f1']:.3f}")
