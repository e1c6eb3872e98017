"""How unlike two patches are, and how likely that is for one particle and for two."""

from functools import cache

import numpy as np

from ...backend import Backend, Device
from ...config.sections.linking import Appearance
from ...specs.patches import SIDE
from .hog import hog

_KERNEL_WIDTH, _RIDGE = 0.8, 1e-2  # of the correlation filter, on features of unit variance
_DEGREE, _HOG_CELL = 7, 4  # of its polynomial kernel, and of its histograms in samples
_STRONGEST = 9.0  # the most that looks can say for or against a pair, in log odds
_BATCH = 1 << 20  # samples


def dissimilarity(
    backend: Backend, settings: Appearance, bank: Device, templates: np.ndarray, patches: np.ndarray
) -> np.ndarray:
    """For pairs of slots. Similarities become distances by their negative logarithm."""
    if settings.measure == "zncc" and bank.shape[1] == SIDE:
        return _distance((1 + backend.zncc(bank, templates, patches, settings.shifts)) / 2)
    slots, rows = np.unique([templates, patches], return_inverse=True)
    on_host, size = backend.take_patches(bank, slots.astype(np.int32)), _BATCH // bank.shape[1] ** 2
    templates, patches = rows.reshape(2, -1)
    batches = (slice(first, first + size) for first in range(0, len(patches), size))
    parts = [_between(on_host[templates[at]], on_host[patches[at]], settings) for at in batches]
    return np.concatenate([np.empty(0), *parts])


def _between(templates: np.ndarray, patches: np.ndarray, settings: Appearance) -> np.ndarray:
    if settings.measure == "lmnn":
        change = features(templates, settings.features) - features(patches, settings.features)
        return np.linalg.norm(change @ np.array(settings.projection).T, axis=1)
    if settings.measure == "kcf":
        return _distance(kcf_response(templates, patches, settings))
    return _distance(whole_zncc(templates, patches))


def _distance(similarity: np.ndarray) -> np.ndarray:
    return -np.log(np.clip(similarity, 1e-3, 1 - 1e-5))


def features(patches: np.ndarray, kind: str = "grey") -> np.ndarray:
    """LMNN's: 16×16 grey values with the lighting taken out, or 4×4 histograms."""
    count, side = len(patches), patches.shape[1]
    if kind == "hog":
        return hog(patches, side // 4).reshape(count, -1)
    binned = patches.reshape(count, SIDE, side // SIDE, SIDE, side // SIDE).mean((2, 4), float)
    return _standardised(binned).reshape(count, SIDE * SIDE)


def _standardised(values: np.ndarray) -> np.ndarray:
    own = tuple(range(1, values.ndim))
    centred = values - values.mean(axis=own, keepdims=True)
    return centred / (centred.std(axis=own, keepdims=True) + 1e-9)


def whole_zncc(templates: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Eq. 3 of the appearance paper, at the best of all shifts."""
    from scipy import fft

    shape = (2 * patches.shape[1],) * 2
    one, other = (fft.rfft2(_standardised(each), shape) for each in (templates, patches))
    return fft.irfft2(one.conj() * other, shape).max(axis=(1, 2)) / patches[0].size


def kcf_response(templates: np.ndarray, patches: np.ndarray, settings: Appearance) -> np.ndarray:
    """The peak of a kernelised correlation filter, trained on each template, on its patch."""
    trained, tried = (_channels(each, settings) for each in (templates, patches))
    side, size = trained.shape[-1], trained[0].size
    trained, tried = np.fft.rfft2(trained), np.fft.rfft2(tried)

    def kernel(other: np.ndarray) -> np.ndarray:
        correlation = np.fft.irfft2((trained.conj() * other).sum(axis=1), (side, side)) / size
        if settings.kernel == "gaussian":
            return np.fft.rfft2(np.exp(-np.maximum(2 - 2 * correlation, 0) / _KERNEL_WIDTH**2))
        is_linear = settings.kernel == "linear"
        return np.fft.rfft2(correlation if is_linear else ((1 + correlation) / 2) ** _DEGREE)

    shifts = np.fft.fftfreq(side, 1 / side)
    labels = np.exp(-0.5 * (shifts**2 + shifts[:, None] ** 2) / (side / 10) ** 2)
    weights = np.fft.rfft2(labels) / (kernel(trained) + _RIDGE)
    return np.fft.irfft2(kernel(tried) * weights, (side, side)).max(axis=(1, 2))


def _channels(patches: np.ndarray, settings: Appearance) -> np.ndarray:
    values = hog(patches, _HOG_CELL) if settings.features == "hog" else patches[:, None]
    values = _standardised(values.astype(float))
    if not settings.cosine_window:
        return values
    window = np.hanning(values.shape[-1] + 2)[1:-1]
    return _standardised(values * window * window[:, None])


def fit_likelihood(measure: str, distances: np.ndarray) -> np.ndarray:
    """The logistic's centre and scale for KCF, and else the inverse Gaussian's mean and shape."""
    distances = np.clip(distances, *np.quantile(distances, [0.005, 0.995])) + 1e-9
    mean = distances.mean()
    if measure == "kcf":
        return np.array([mean, distances.std() * 3**0.5 / np.pi + 1e-9])
    return np.array([mean, 1 / (np.mean(1 / distances) - 1 / mean + 1e-9)])


def log_likelihood(measure: str, distances: np.ndarray, centre: float, shape: float) -> np.ndarray:
    if measure == "kcf":
        away = np.abs(distances - centre) / shape
        return -away - 2 * np.log1p(np.exp(-away)) - np.log(shape)
    exponent = shape * (distances - centre) ** 2 / (2 * centre**2 * distances)
    return 0.5 * np.log(shape / (2 * np.pi * distances**3)) - exponent


def log_odds(measure: str, likelihoods: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """For one particle against two."""
    same, different = likelihoods
    # Outside the two centres the fitted tails know nothing, and could even cross.
    distances = np.clip(distances, same[0], max(different[0], same[0]))
    odds = log_likelihood(measure, distances, *same) - log_likelihood(
        measure, distances, *different
    )
    return np.clip(odds, -_STRONGEST, _STRONGEST)


def surprise(measure: str, same: tuple[float, float], distances: np.ndarray) -> np.ndarray:
    """The term of eq. 6, less the entries for a track that ends and one that begins.

    The paper tunes those. Here a link is worth nothing from the distance on that only one true pair
    in a thousand exceeds.
    """
    rarest = log_likelihood(measure, np.array(_rare_distance(measure, *same)), *same)
    return rarest - log_likelihood(measure, distances + 1e-9, *same)


@cache
def _rare_distance(measure: str, centre: float, shape: float) -> float:
    from scipy.stats import invgauss, logistic

    law = logistic(centre, shape) if measure == "kcf" else invgauss(centre / shape, 0, shape)
    return float(law.isf(1e-3))
