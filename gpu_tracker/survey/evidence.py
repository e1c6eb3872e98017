"""What each of a candidate's detections covers, looks like, and does in the frames beside it."""

import numpy as np

from ..support.rows import Columns
from .candidates import Candidate
from .persistence import UNKNOWN, lasting_in
from .profiles import PROFILE, profiles_of
from .sample import Sample, kept
from .score import Evidence

_RADIAL = 0.8  # of a round particle's edges, as noise and pixels leave them
_LEAST_CLUTTER, _KIN = 0.03, 0.5  # in contrasts; and a difference in log area or log contrast
_EDGED = 3.0  # the weight of edges along a pixel of a clear outline; a stain has hardly any
_CUT = 0.2  # the weight of a shape that the view's edge cuts, and so makes lopsided
_HOT = 0.02  # the weight of a single pixel, which no lens gives
_TOO_SMALL = 1.3  # octaves, at which a spot has half its weight
_MOST_LINKED = 2000  # detections of a frame


@kept
def quick_evidence(sample: Sample, candidate: Candidate, exact: bool) -> Evidence:
    """From its detections in one frame, which is binned for large ones unless it is `exact`."""
    found = dict(
        sample.detect(candidate, sample.middles[0], 1 if exact else sample.binning(candidate))
    )
    is_round, count, edges = candidate.method == "spots", len(found["x"]), sample.edges()
    outlines, signs = _outlines(candidate, found), _signs(sample, candidate, found)
    claims = edges.claims(outlines, signs * is_round)
    if is_round:
        outlines[2:4] = np.maximum(1.1 * claims["reach"] * outlines[2:4], 2.2)
    profiles, covered = _profiles(sample, candidate, outlines, signs), claims["covered"] + 1e-9
    radius = np.sqrt(outlines[2] * outlines[3])
    beyond_chance = np.maximum(covered - edges.density * np.pi * radius**2, 0.2 * covered)
    own = claims["radial"] / _RADIAL if is_round else beyond_chance.copy()
    if is_round:  # one that is far smaller than what is searched for is lost beside another
        octaves = np.log2(candidate.sizes[0] / np.maximum(profiles["diameter"], 2)).clip(0)
        own /= 1 + (octaves / _TOO_SMALL) ** 4
    own *= np.where(_is_one_pixel(sample.frames[sample.middles[0]], found), _HOT, 1)
    cut = np.zeros(count, bool) if is_round else _is_cut(outlines, *sample.view.shape)
    found |= {
        "share": own.clip(0) * np.where(cut, _CUT, 1) / (edges.total or 1),
        "covered": beyond_chance / (edges.total or 1),
        "roundness": claims["radial"] / covered,
        "symmetry": profiles["symmetry"],
        "calm": -np.log(np.minimum(profiles["clutter"] + _LEAST_CLUTTER, 1)),
        "bulk": _bulk(outlines, *sample.view.shape),
        "motion": np.clip(2 * claims["moved"] / covered, 0, 1) ** 3,
        "radius": radius,
        "reach": outlines[2],
        "sharpness": np.log(np.clip(own / (2 * np.pi * radius) / _EDGED, 0.01, 1)),
        "diameter": profiles["diameter"],
        "linked": np.full(count, UNKNOWN),
        "lasting": np.full(count, UNKNOWN),
    }
    return Evidence(candidate, found | {"active": _activity(found)})


@kept
def followed(sample: Sample, candidate: Candidate) -> Evidence:
    """From the run's own detections in a burst, and the run's own linker."""
    seen, burst = quick_evidence(sample, candidate, True), sample.bursts[0]
    if len(burst) < 2 or not len(seen):
        return seen
    frames, own = [sample.detect(candidate, tick, 1) for tick in burst], len(burst) // 2
    lasting = {name: seen.found[name].copy() for name in ("linked", "lasting")}
    # In a crowd a band of the rows is linked, and stands for detections of like contrast.
    y, height = frames[own]["y"], sample.view.shape[0]
    first = max(len(y) - _MOST_LINKED, 0) // 2
    top, bottom = (y[first], y[first + _MOST_LINKED - 1]) if first else (-1, height)
    inside = [(each["y"] >= top) & (each["y"] <= bottom) for each in frames]
    band = [
        {name: values[rows] for name, values in each.items()}
        for each, rows in zip(frames, inside, strict=True)
    ]
    known = lasting_in(band, own, sample)
    order = np.argsort(band[own]["contrast"])
    ranks = np.searchsorted(band[own]["contrast"], frames[own]["contrast"], sorter=order)
    alike = order[ranks.clip(0, len(order) - 1)]
    for name in lasting:
        lasting[name] = known[name][alike]
        lasting[name][inside[own]] = known[name]
    found = seen.found | lasting
    return Evidence(candidate, found | {"active": _activity(found)})


def _outlines(candidate: Candidate, found: Columns) -> np.ndarray:
    """Rows of x, y, two radii and an angle, which hold each detection and its blurred edge."""
    outlines = np.zeros((5, len(found["x"])))
    outlines[0], outlines[1] = found["x"], found["y"]
    if candidate.method == "shapes":
        outlines[2:4] = 0.6 * np.array([found["major_axis"], found["minor_axis"]]) + 2
        outlines[4] = found["orientation"]
    else:
        outlines[2:4] = 0.55 * candidate.sizes[0] * 2 ** (found["level"] / 3) + 2
    return outlines


def _extents(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each one's middle, across and down."""
    (major, minor), cos, sin = outlines[2:4], np.cos(outlines[4]), np.sin(outlines[4])
    return np.hypot(major * cos, minor * sin), np.hypot(major * sin, minor * cos)


def _is_one_pixel(frame: np.ndarray, found: Columns) -> np.ndarray:
    def around(reach: int) -> np.ndarray:
        y = np.rint(found["y"]).astype(int) + reach * np.array([[-1], [1], [0], [0]])
        x = np.rint(found["x"]).astype(int) + reach * np.array([[0], [0], [-1], [1]])
        return frame.take(np.ravel_multi_index((y, x), frame.shape, "clip")).mean(axis=0)

    peak, skirt = np.abs(np.diff([around(0), around(1), around(3)], axis=0))
    return peak > np.maximum(8 * skirt, found["contrast"])


def _is_cut(outlines: np.ndarray, height: int, width: int) -> np.ndarray:
    (x, y), (across, down) = outlines[:2], _extents(outlines)
    return (np.minimum(x, width - x) < 0.8 * across) | (np.minimum(y, height - y) < 0.8 * down)


def _bulk(outlines: np.ndarray, height: int, width: int) -> np.ndarray:
    """High for what is wide for the view, or spans it, and so is more likely the scene itself."""
    (across, down), side = _extents(outlines), np.sqrt(height * width)
    span = 2 * np.maximum(across / max(width, side), down / max(height, side))
    return np.minimum(2 * outlines[3] / side + span**2, 9)


def _signs(sample: Sample, candidate: Candidate, found: Columns) -> np.ndarray:
    if candidate.polarity != "both":
        return np.full(len(found["x"]), 1.0 if candidate.polarity == "bright" else -1.0)
    bright = candidate._replace(polarity="bright").with_values({"spots.faintest": 0.0})
    x = [
        sample.detect(bright, sample.middles[0], bins)["x"] for bins in {1, sample.binning(bright)}
    ]
    return np.where(np.isin(found["x"], np.concatenate(x)), 1.0, -1.0)


def _profiles(
    sample: Sample, candidate: Candidate, outlines: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Each at the level of the pyramid where it is a few pixels wide, so that size is no matter."""
    profiles = np.zeros(len(signs), PROFILE)
    deepest = max(int(np.log2(min(sample.view.shape) / 4)), 0)
    levels = np.log2(outlines[3] / 2.5).astype(int).clip(0, deepest)
    look = candidate.polarity if candidate.value("shapes.fill") else "plain"
    if candidate.value("shapes.texture"):
        look, signs = "texture", np.abs(signs)
    out = 1.25 if candidate.method == "spots" else 1.05  # to where the light has ended
    for level in np.flatnonzero(np.bincount(levels)).tolist():
        rows, scale = levels == level, np.array([[1], [1], [out], [out], [2**level]]) / 2**level
        picture = sample.picture(candidate.background, look, level)
        own = profiles_of(picture, np.ascontiguousarray(outlines[:, rows] * scale), signs[rows])
        own["diameter"] *= 2**level
        profiles[rows] = own
    return profiles


def _activity(found: Columns) -> np.ndarray:
    """Near 1 for what moves, and for what rests but looks like those that move."""
    standing = found["share"] * found["symmetry"] ** 2
    moving = standing * (found["motion"] * found["linked"]) ** 2
    if not moving.sum():
        return found["motion"]
    looks = np.log([found["radius"] ** 2, np.maximum(found["contrast"], 1e-30)])
    unlike = ((looks - (looks @ moving / moving.sum())[:, None]) ** 2).sum(axis=0) / _KIN**2
    others = moving.sum() - moving  # none is compared with itself
    enough = np.minimum(10 * others / (standing @ found["linked"] ** 2), 1)
    return np.maximum(found["motion"], enough * np.exp(-unlike / 2))
