"""How unlike two patches are, and how likely that is for one particle and for two."""

import numpy as np

from ...backend import Backend, Device
from ...config.sections.linking import Appearance
from ...specs.patches import SIDE

_KERNEL_WIDTH, _RIDGE = 0.8, 1e-2  # of the correlation filter, on patches of unit variance
_STRONGEST = 9.0  # the most that looks can say for or against a pair, in log odds


def dissimilarity(
    backend: Backend, settings: Appearance, bank: Device, templates: np.ndarray, patches: np.ndarray
) -> np.ndarray:
    """For pairs of slots. Similarities become distances by their negative logarithm."""
    if settings.measure == "zncc":
        similarity = (1 + backend.zncc(bank, templates, patches, settings.shifts)) / 2
    else:
        on_host = backend.download(bank)
        one, other = on_host[templates], on_host[patches]
        if settings.measure == "lmnn":
            return np.linalg.norm(
                (features(one) - features(other)) @ np.array(settings.projection).T, axis=1
            )
        similarity = kcf_response(one, other)
    return -np.log(np.clip(similarity, 1e-3, 1 - 1e-5))


def features(patches: np.ndarray) -> np.ndarray:
    """Grey values with the lighting taken out."""
    flat = patches.reshape(len(patches), SIDE * SIDE).astype(float)
    flat -= flat.mean(axis=1, keepdims=True)
    return flat / (flat.std(axis=1, keepdims=True) + 1e-9)


def kcf_response(templates: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """The peak of a kernelised correlation filter, trained on each template, on its patch."""
    trained, tried = (
        np.fft.rfft2(features(each).reshape(-1, SIDE, SIDE)) for each in (templates, patches)
    )

    def kernel(other: np.ndarray) -> np.ndarray:
        correlation = np.fft.irfft2(trained.conj() * other) / SIDE**2
        return np.fft.rfft2(np.exp(-np.maximum(2 - 2 * correlation, 0) / _KERNEL_WIDTH**2))

    shifts = np.fft.fftfreq(SIDE, 1 / SIDE)
    labels = np.exp(-0.5 * (shifts**2 + shifts[:, None] ** 2) / (SIDE / 10) ** 2)
    weights = np.fft.rfft2(labels) / (kernel(trained) + _RIDGE)
    return np.fft.irfft2(kernel(tried) * weights).max(axis=(1, 2))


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
