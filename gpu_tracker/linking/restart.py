"""A start from two frames alone, and the search for a shift, when the tracks do not fit."""

import numpy as np

from ..compiled import jit
from . import flow as flows
from .birth_death import LEFT, widen_view
from .cold_start import drop_aliases, find_shift, match_patches
from .grid import with_images
from .motion import start_motion
from .spacing import spacing_of
from .vectors import Vector, minus, put, row, scaled

_CLEAR = 2.0  # evidence a point of a uniform shift that leaves nothing to search for
_PLAUSIBLE = 0.1
_FEW, _UNEXPLAINED = 20, 0.15  # points; spacings in a step where nothing is known
_MANY = 3000  # points, among which a minority's motion is left for the tracks to find
_UNALIKE = 4.0  # ratio of the extents of two axes, from which their units may differ


def _with_kinds(places: np.ndarray, kinds: np.ndarray | int) -> np.ndarray:
    return np.column_stack([places, np.broadcast_to(kinds, len(places))])


def _targets(model: np.ndarray, points: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    images, originals = with_images(points, model["period"][0], 5 * model["spacing"][0])
    return _with_kinds(images, kinds[originals] if len(kinds) else 0)


def _reach(model: np.ndarray) -> float:
    return model["max_step"][0] * model["elapsed"][0] * model["scale"].max()


def shift_of(
    model: np.ndarray,
    tracks: np.ndarray,
    expected: np.ndarray,
    groups: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
) -> Vector:
    """What the points have in common beyond where their tracks were expected."""
    known = (tracks["frame"] == model["previous"]) & (groups < LEFT)
    origins, fields = _with_kinds(expected[known], tracks["kind"][known]), model[0]
    scene = fields["spacing"], fields["dimensions"], 2 * _reach(model)
    return (
        find_shift(origins, _targets(model, points, kinds), *scene)[0]
        if known.any()
        else (0.0, 0.0, 0.0)
    )


def scale_for(model: np.ndarray, tracks: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Factors for the axes: ones, unless the frames fit far better in a box of equal sides."""
    dimensions, ones = int(model["dimensions"][0]), np.ones(3)
    if min(len(points), len(tracks)) < 20:
        return ones
    sample = points[:: len(points) // 1000 + 1, :dimensions]
    extents = np.subtract(*np.quantile(sample, [0.9, 0.1], axis=0))
    if not 0 < _UNALIKE * extents.min() < extents.max():
        return ones
    equal = np.append(np.exp(np.log(extents).mean()) / extents, ones[dimensions:])

    def evidence(scale: np.ndarray) -> float:
        before, now = _with_kinds(tracks["place"] * scale, 0), points * scale
        spacing = spacing_of(now, dimensions)
        if not np.isfinite(spacing):
            return -np.inf
        # In the wrong units the points lie on a sheet, whose spacing flatters any match.
        flattery = np.log(spacing**dimensions * len(now) / np.prod(extents / 0.8))
        return find_shift(before, _with_kinds(now, 0), spacing, dimensions, np.inf)[2] - max(
            flattery, 0
        )

    def matched(scale: np.ndarray) -> float:
        before, now = _with_kinds(tracks["place"] * scale, 0), points * scale
        scene = spacing_of(now, dimensions), dimensions, np.inf
        return float(np.mean(match_patches(before, _with_kinds(now, 0), *scene) >= 0))

    as_given, stretched = evidence(ones), evidence(equal)
    if stretched > max(as_given, 0) + 0.2:
        return equal
    # A flow that bends fits no shift in any units.
    bends = -np.inf < as_given < 1 and len(points) < 10 * _MANY
    return equal if bends and matched(equal) > matched(ones) + 0.3 else ones


def start_afresh(
    model: np.ndarray,
    tracks: np.ndarray,
    samples: np.ndarray,
    points: np.ndarray,
    kinds: np.ndarray,
) -> None:
    """Take the flow and its noise from the last frame and this one."""
    last = tracks[tracks["frame"] == tracks["frame"].max()]
    origins, targets = _with_kinds(last["place"], last["kind"]), _targets(model, points, kinds)
    scene = model["spacing"][0], model["dimensions"][0], _reach(model)
    shift, variance, evidence = find_shift(origins, targets, *scene)
    partners = np.empty(0, np.int32)
    if evidence < _CLEAR or len(points) < _MANY:
        partners = match_patches(origins, targets, *scene)
        if evidence > _PLAUSIBLE:
            drop_aliases(origins, targets, partners, shift, variance, scene[1])
        elif len(origins) >= _FEW and np.mean(partners >= 0) < 0.25:
            # Most are unexplained, so a narrow spread is only that of a few that rest.
            variance = max(variance, min(_UNEXPLAINED * scene[0], scene[2] / 3) ** 2)
    _adopt(model, samples, last["particle"].copy(), origins, targets, partners, shift, variance)
    _widen(model, np.ascontiguousarray(last["place"]), points)


@jit
def _widen(models: np.ndarray, before: np.ndarray, points: np.ndarray) -> None:
    widen_view(models[0], before)
    widen_view(models[0], points)


@jit
def _adopt(
    models: np.ndarray,
    samples: np.ndarray,
    particles: np.ndarray,
    origins: np.ndarray,
    targets: np.ndarray,
    partners: np.ndarray,
    shift: Vector,
    variance: float,
) -> None:
    model, rate, zero = models[0], 1 / models[0].elapsed, (0.0, 0.0, 0.0)
    model.started, model.afresh, model.local, model.local_gain = model.frames, True, False, 0.0
    model.samples, model.cursor, model.flow_weight = 0, 0, 2.0
    put(model.flow, scaled(shift, rate))
    put(model.knock, zero)
    put(model.kick, zero)
    variance *= rate * rate
    if len(origins) < 5:  # so few say little of the noise
        variance = max(variance, min(0.02 * model.spacing, model.max_step / 3) ** 2)
    model.scatter = model.dimensions * variance
    model.field_noise, model.cold = variance, True
    for origin, partner in enumerate(partners):
        if partner >= 0:
            step = scaled(minus(row(targets, partner), row(origins, origin)), rate)
            flows.store(model, samples, particles[origin], row(origins, origin), step)
    if 4 * model.samples > len(origins):
        about_field = flows.try_field(model, samples, model.samples)
        variance = about_field if model.local else variance
    start_motion(model, variance)
