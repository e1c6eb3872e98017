"""Each track as a polynomial flight in three dimensions, with its speed and its ignition."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial

from ..config import Settings, load_settings
from ..errors import InputError
from ..io.output import written_whole
from ..io.tables import read_table
from ..support.compiled import jit
from ..support.robust import middle, ranked

_COLUMNS = (
    "particle",
    "first_frame",
    "last_frame",
    "flight_time",
    "ignition_time",
    "vx",
    "vy",
    "vz",
    "speed",
)
_IGNITION = 1.4  # least ratio of brightness after to before


def flights(
    tracks: Any,
    *,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One row a track that has enough depth: its times, mean velocity and polynomials.

    Times count from `first_frame`, in seconds where `fps` is given. `x0, x1, ...` are the
    coefficients of rising powers of that time. Brightness over time stays in the tracks.
    """
    chosen, table = load_settings("kiln", config, settings, **options), read_table(tracks)
    if not {"particle", "z"} <= set(table):
        raise InputError("flights need tracks with a column z")
    table = table[table["observed"].astype(bool)] if "observed" in table else table
    degree = chosen.flight.degree
    table = table.sort_values("frame")
    used = {"x", "y", "z", "x3d", "y3d", "brightness"} & set(table)
    columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in used}
    columns["frame"] = table["frame"].to_numpy()
    rows = [
        [particle, *_flight({name: values[own] for name, values in columns.items()}, chosen)]
        for particle, own in table.groupby("particle").indices.items()
        if np.count_nonzero(~np.isnan(columns["z"][own])) > degree + 1
    ]
    return pd.DataFrame(
        rows,
        columns=[*_COLUMNS, *(f"{axis}{power}" for axis in "xyz" for power in range(degree + 1))],
    )


def _flight(track: dict[str, np.ndarray], settings: Settings) -> list[Any]:
    frames, z = track["frame"], track["z"]
    times, (degree, lance) = (
        (frames - frames[0]) / (settings.input.fps or 1),
        (settings.flight.degree, settings.flight.lance),
    )
    origins = lance or (None, None, None)
    depth = robust_polynomial(times, z, degree, origins[2])
    # A pixel's ray is precise and its depth is not, so x and y ride on the fitted depth.
    flat = np.column_stack([track["x"], track["y"]])
    if settings.depth.intrinsics:
        flat = (
            (flat - settings.depth.intrinsics[2:])
            / settings.depth.intrinsics[:2]
            * polynomial.polyval(times, depth)[:, None]
        )
    elif "x3d" in track:
        flat = (
            np.column_stack([track["x3d"], track["y3d"]])
            * (polynomial.polyval(times, depth) / z)[:, None]
        )
    fits = np.array(
        [
            *(robust_polynomial(times, flat[:, axis], degree, origins[axis]) for axis in (0, 1)),
            depth,
        ]
    )
    velocity = (polynomial.polyval(times[-1], fits.T) - fits[:, 0]) / times[-1]
    ignition = ignition_time(times, track["brightness"]) if "brightness" in track else np.nan
    return [
        frames[0],
        frames[-1],
        times[-1],
        ignition,
        *velocity,
        np.linalg.norm(velocity),
        *fits.ravel(),
    ]


def robust_polynomial(
    times: np.ndarray, values: np.ndarray, degree: int, origin: float | None
) -> np.ndarray:
    """By least absolute error and then Tukey's biweight, and through `origin` at time zero."""
    known, fixed = np.isfinite(values), origin is not None
    powers = polynomial.polyvander(times[known] / times[-1], degree)[:, int(fixed) :]
    weights = _reweighted(np.ascontiguousarray(powers), values[known] - (origin or 0))
    return np.append([origin] * fixed, weights) / times[-1] ** np.arange(degree + 1)


@jit
def _reweighted(powers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    trust, errors = np.ones(len(wanted)), np.empty(len(wanted))
    for step in range(16):
        weights = _least_squares(powers, wanted, trust)
        for row in range(len(wanted)):
            errors[row] = wanted[row]
            for power in range(len(weights)):
                errors[row] -= powers[row, power] * weights[power]
            errors[row] = abs(errors[row])
        usual = (ranked(errors, (len(errors) - 1) // 2) + middle(errors)) / 2 + 1e-9
        for row, error in enumerate(errors):
            biweight = max(1 - (error / (7 * usual)) ** 2, 1e-6)
            trust[row] = (error + 0.01 * usual) ** -0.5 if step < 12 else biweight
    return weights


@jit
def _least_squares(columns: np.ndarray, wanted: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt. For so small a fit, a call of LAPACK would take many times as long."""
    (count, size), weights = columns.shape, np.zeros(columns.shape[1])
    basis, overlaps = np.empty((size + 1, count)), np.zeros((size, size + 1))
    for own in range(size + 1):
        for row in range(count):
            basis[own, row] = (columns[row, own] if own < size else wanted[row]) * trust[row]
        for earlier in range(own):
            shared = length = 0.0
            for row in range(count):
                shared += basis[earlier, row] * basis[own, row]
                length += basis[earlier, row] ** 2
            overlaps[earlier, own] = shared / length if length > 1e-28 else 0.0
            for row in range(count):
                basis[own, row] -= overlaps[earlier, own] * basis[earlier, row]
    for own in range(size - 1, -1, -1):
        weights[own] = overlaps[own, size]
        for later in range(own + 1, size):
            weights[own] -= overlaps[own, later] * weights[later]
    return weights


def ignition_time(times: np.ndarray, brightness: np.ndarray) -> float:
    """Where one step up explains the brightness best, or NaN if it never flares."""
    if len(times) < 4:
        return np.nan
    before, sums = np.arange(2, len(times) - 1), np.cumsum(brightness)
    early, late = sums[before - 1] / before, (sums[-1] - sums[before - 1]) / (len(times) - before)
    best = ((late - early) * np.sqrt(before * (len(times) - before))).argmax()
    return float(times[before[best]]) if late[best] > _IGNITION * early[best] else np.nan


def plot_flights(table: pd.DataFrame, path: Path) -> None:
    with written_whole(path) as scratch:
        draw_flights(table, (9, 7)).figure.savefig(scratch, format="png", dpi=110)


def draw_flights(table: pd.DataFrame, inches: tuple[float, float]) -> Any:
    """Matplotlib axes with the flights, and a dot at each ignition."""
    from matplotlib.figure import Figure

    axes: Any = Figure(inches).add_axes(
        (0, 0.08, 0.9, 0.92), projection="3d", xlabel="x", ylabel="z", zlabel="y"
    )
    for _, flight in table[:: len(table) // 500 + 1].iterrows():
        fits = flight.filter(regex=r"^[xyz]\d$").to_numpy(float).reshape(3, -1).T[:, [0, 2, 1]]
        axes.plot(
            *polynomial.polyval(np.linspace(0, flight["flight_time"], 30), fits), linewidth=0.8
        )
        axes.plot(*polynomial.polyval([flight["ignition_time"]], fits), ".", color="orangered")
    axes.invert_zaxis()
    return axes
