"""From pixels to millimetres on the belt: a radial lens model, then a homography."""

from typing import Any

import cv2
import numpy as np

from ..config.sections.frames import Calibration
from ..errors import InputError


def to_world(calibration: Calibration, xy: np.ndarray) -> np.ndarray:
    return _project(np.array(calibration.homography), _undistort(xy, calibration.lens))


def calibrate(
    picture: np.ndarray, corners: tuple[int, int], square: float
) -> tuple[dict[str, Any], float]:
    """Settings from one picture of a flat chessboard, and their error in the unit of `square`.

    The world's axes follow the image's, and its origin is the top-left pixel.
    """
    from scipy.optimize import least_squares

    grey = cv2.normalize(picture, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    # The detector also takes one more corner each way, for users who counted squares.
    for shape in corners, (corners[0] - 1, corners[1] - 1):
        if min(shape) > 2:
            found, seen = cv2.findChessboardCornersSB(grey, shape, cv2.CALIB_CB_ACCURACY)
            if found:
                break
    else:
        raise InputError(f"no chessboard with {corners[0]}×{corners[1]} inner corners was found")
    seen, board = seen.reshape(-1, 2).astype(float), square * np.indices(shape).T.reshape(-1, 2)
    centre = (np.array(grey.shape[::-1]) - 1) / 2
    radius = float(np.hypot(*centre))

    def fitted(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        straight = _undistort(seen, (*centre, radius, *k))
        homography = _homography(straight, board)
        return homography, (_project(homography, straight) - board).ravel()

    # A board that covers only the middle says little about the second coefficient: keep it small.
    k = least_squares(lambda k: np.append(fitted(k)[1] / square, 0.05 * k[1]), np.zeros(2)).x
    homography, errors = fitted(k)
    middle, right, below = _project(homography, centre + np.array([[0, 0], [1, 0], [0, 1]]))
    left, scales, back = np.linalg.svd(np.column_stack([right - middle, below - middle]))
    upright = np.eye(3)
    upright[:2, :2] = (left @ back).T
    upright[:2, 2] = -_project(
        upright @ homography, _undistort(np.zeros((1, 2)), (*centre, radius, *k))
    )[0]
    values = {
        "calibration.homography": (upright @ homography).tolist(),
        "calibration.lens": np.array([*centre, radius, *k]),
        "input.pixel_size": np.sqrt(scales.prod()),
    }
    return values, float(np.sqrt(2 * np.mean(errors**2)))


def _undistort(xy: np.ndarray, lens: tuple[float, ...]) -> np.ndarray:
    x, y, radius, k1, k2 = lens
    off = xy - (x, y)
    squared = np.square(off / radius).sum(axis=1, keepdims=True)
    return xy + off * squared * (k1 + k2 * squared)


def _project(homography: np.ndarray, xy: np.ndarray) -> np.ndarray:
    mapped = xy @ homography[:, :2].T + homography[:, 2]
    return mapped[:, :2] / mapped[:, 2:]


def _homography(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """By linear least squares in float64, which OpenCV's float32 is too coarse to differentiate."""
    scale, ones = np.abs(points).max(), np.ones((len(points), 1))
    source = np.hstack([points / scale, ones])
    rows = [
        np.hstack(
            [source * (axis == 0), source * (axis == 1), -source[:, :2] * targets[:, axis, None]]
        )
        for axis in range(2)
    ]
    solution = np.linalg.lstsq(np.vstack(rows), targets.T.ravel())[0]
    return np.append(solution, 1).reshape(3, 3) / (scale, scale, 1)
