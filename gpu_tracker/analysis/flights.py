"""Each track as a polynomial flight in three dimensions, with its speed and its ignition."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial

from ..columns import FLIGHTS
from ..config import Settings, load_settings
from ..errors import InputError, warn
from ..io.output import written_whole
from ..io.read_table import read_table
from ..io.tables.checking import with_numbers
from ..io.tables.numbering import period_of
from ..support.signals import interruptible
from .polynomials import launch_before, plain_polynomial, robust_polynomial

_MEASURED = "z", "x3d", "y3d", "brightness"
_IGNITION = 1.4  # least ratio of brightness after to before
_FORESEEN = 0.5  # of a track's duration, by which its polynomials are carried on to the wall
_LANDING = ["dwell_time", "landing_x", "landing_y", "landing_z"]


@interruptible
def flights(
    tracks: Any,
    *,
    preset: str | None = None,
    config: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """One row a track that has enough depth: its times, mean velocity and polynomials.

    Times count from `launch_frame` for a flight through `flight.lance`, and else from
    `first_frame`. They are seconds where `fps` is given. `x0, x1, ...` are the coefficients of
    rising powers of that time. Brightness over time stays in the tracks. Leave out the rows that
    are `cut` before averaging times. `preset="kiln-paper"` takes that paper's fit and its kiln.

    Args:
        tracks: A DataFrame or a file of tracks with `z`.
        preset: `"kiln"` or `"kiln-paper"`.
        config: A TOML file of settings.
        settings: `{"section.key": value}`, over the file's.
        **options: `fps`, as `track` takes it.

    Returns:
        A DataFrame with a row for each flight. Lengths are in millimetres.

    Example:
        >>> t = np.arange(30)
        >>> rows = {"frame": t, "particle": 0, "x": 9.0 * t, "y": 0.1 * t**2, "z": 3000 + 20.0 * t}
        >>> camera = {"depth.intrinsics": [1000, 1000, 512, 384]}
        >>> len(gt.flights(pd.DataFrame(rows), settings=camera, fps=330))
        1
    """
    chosen = load_settings(preset, config, settings, **options)
    table = with_numbers(read_table(tracks), _MEASURED)
    if not {"particle", "z"} <= set(table):
        raise InputError("flights need tracks with a column z of numbers")
    if "y3d" not in table:
        table = table.drop(columns="x3d", errors="ignore")
    table = table[table["observed"].astype(bool)] if "observed" in table else table
    degree = chosen.flight.degree
    table = table.sort_values("frame")
    used = {"x", "y", *_MEASURED} & set(table)
    columns = {name: table[name].to_numpy(float, na_value=np.nan) for name in used}
    columns["frame"] = table["frame"].to_numpy()
    deep = {
        particle: {name: values[own] for name, values in columns.items()}
        for particle, own in table.groupby("particle").indices.items()
        if np.count_nonzero(~np.isnan(columns["z"][own])) > degree + 1
    }
    rows = [{"particle": particle} | _flight(track, chosen) for particle, track in deep.items()]
    names = [column.name for column in FLIGHTS]
    names[names.index("launch_frame") : 0] = _powers(degree)
    result = pd.DataFrame(rows, columns=names)
    result["ignition"] = _ignitions(list(deep.values()), result, chosen.flight.burning)
    _mark_cuts(result, table["frame"], chosen)
    if len(table) and not rows:
        warn("no track has enough depth for a flight: check --depth and depth.scale")
    elif rows:
        _warn_of_units(table, chosen)
    if chosen.flight.lance and len(rows) > 4 and result["launch_frame"].count() < len(rows) / 5:
        warn(
            f"only {result['launch_frame'].count()} of {len(rows)} flights lead back to "
            "flight.lance. It is x, y and z in millimetres, as seen from the camera."
        )
    return result


def _powers(degree: int) -> list[str]:
    return [f"{axis}{power}" for axis in "xyz" for power in range(degree + 1)]


def _flight(track: dict[str, np.ndarray], settings: Settings) -> dict[str, Any]:
    frames, lance, rate = track["frame"], settings.flight.lance, settings.input.fps or 1
    lead = np.nan if lance is None else _lead(track, np.array(lance), settings)
    pinned = not np.isnan(lead)
    times = (frames - frames[0] + (lead if pinned else 0)) / rate
    fits = _fitted(track, times, lance if pinned else None, settings)
    ends = polynomial.polyval(times[[0, -1]], fits.T)
    velocity = (ends[:, 1] - ends[:, 0]) / (times[-1] - times[0])
    ignition = ignition_time(times, track["brightness"]) if "brightness" in track else np.nan
    dwell = _landing_time(fits, times, settings.flight.kiln_diameter)
    names = "vx", "vy", "vz", *_powers(settings.flight.degree), *_LANDING
    values = *velocity, *fits.ravel(), dwell, *polynomial.polyval(dwell, fits.T)
    return dict(zip(names, values, strict=True)) | {
        "first_frame": frames[0],
        "last_frame": frames[-1],
        "flight_time": times[-1],
        "ignition_time": ignition,
        "speed": np.linalg.norm(velocity),
        "launch_frame": frames[0] - lead,
    }


def _landing_time(fits: np.ndarray, times: np.ndarray, diameter: float | None) -> float:
    """When the flight leaves a cylinder around the z axis, or NaN if that is not soon."""
    if diameter is None:
        return float(times[-1])
    squared = np.convolve(fits[0], fits[0]) + np.convolve(fits[1], fits[1])
    roots = polynomial.polyroots(polynomial.polysub(squared, [diameter**2 / 4]))
    roots = np.sort(roots[roots.imag == 0].real)
    outward = polynomial.polyval(roots, polynomial.polyder(squared)) > 0
    soon = (roots >= times[0]) & (roots <= times[-1] + _FORESEEN * (times[-1] - times[0]))
    return float(roots[outward & soon][0]) if (outward & soon).any() else np.nan


def _mark_cuts(result: pd.DataFrame, frames: pd.Series, settings: Settings) -> None:
    """A track that ends just before the recording does may only have been missed."""
    margin = (settings.link.usual_gap + 1) * period_of(np.unique(frames))
    is_late = result["last_frame"] > frames.max() - margin
    is_early = (result["first_frame"] < frames.min() + margin) & result["launch_frame"].isna()
    result["cut"] = (is_early | is_late).astype(bool)
    result.loc[is_early, "dwell_time"] = np.nan
    if settings.flight.kiln_diameter is None:
        result.loc[is_late, _LANDING] = np.nan


def _ignitions(
    tracks: list[dict[str, np.ndarray]], result: pd.DataFrame, burning: float | None
) -> np.ndarray:
    """One that does not flare burns if it is nearer to the others' level after than before."""
    seen = result["ignition_time"].notna().to_numpy()
    lights = [track.get("brightness", np.full(1, np.nan)) for track in tracks]
    if burning is None and seen.any():
        flaring = [each for each, flares in zip(lights, seen, strict=True) if flares]
        burning = np.median(
            [(each[:2].mean(), each[-2:].mean()) for each in flaring], axis=0
        ).mean()
    excess = np.array([np.median(each) for each in lights]) - (
        np.nan if burning is None else burning
    )
    states = np.select([seen, excess >= 0, excess < 0], ["seen", "before", "never"], "unknown")
    return states.astype(object)


def _fitted(
    track: dict[str, np.ndarray], times: np.ndarray, lance: Any, settings: Settings
) -> np.ndarray:
    degree, (x0, y0, z0) = settings.flight.degree, lance or (None, None, None)
    if settings.flight.fit == "least_squares":  # of the points as the camera gives them
        x, y = _flat(track, track["z"], settings)
        measured = (x, x0), (y, y0), (track["z"], z0)
        return np.array([plain_polynomial(times, values, degree, at) for values, at in measured])
    depth = robust_polynomial(times, track["z"], degree, z0)
    # A pixel's ray is precise and its depth is not, so x and y ride on the fitted depth.
    x, y = _flat(track, polynomial.polyval(times, depth), settings)
    lateral = robust_polynomial(times, x, degree, x0), robust_polynomial(times, y, degree, y0)
    return np.array([*lateral, depth])


def _flat(track: dict[str, np.ndarray], depth: np.ndarray, settings: Settings) -> np.ndarray:
    """x and y in millimetres, at these depths."""
    if settings.depth.intrinsics:
        fx, fy, cx, cy = settings.depth.intrinsics
        return np.array([(track["x"] - cx) / fx * depth, (track["y"] - cy) / fy * depth])
    if "x3d" in track:
        return np.array([track["x3d"], track["y3d"]]) * (depth / track["z"])
    return np.array([track["x"], track["y"]])


def _lead(track: dict[str, np.ndarray], lance: np.ndarray, settings: Settings) -> float:
    """The frames from the launch to the first detection, or NaN if the lance does not fit."""
    times, z = (track["frame"] - track["frame"][0]).astype(float), track["z"]
    smooth = polynomial.polyval(times, robust_polynomial(times, z, 1, None))
    on_rays = settings.depth.intrinsics or "x3d" in track
    # Measured from the lance's own ray, x and y hardly feel an error in depth.
    aside = _flat(track, smooth, settings) - lance[:2, None] * (
        smooth / lance[2] if on_rays and lance[2] else 1
    )
    return launch_before(times, np.vstack([aside, z - lance[2]]))


def _warn_of_units(table: pd.DataFrame, settings: Settings) -> None:
    if settings.depth.intrinsics:
        return
    if "x3d" not in table:
        warn(
            "depth.intrinsics is not set, so x and y are taken to be in the unit of z. If they are "
            "pixels, set it to [fx, fy, cx, cy]."
        )
        return
    rays = table.assign(ray=table["x3d"] / table["z"]).dropna(subset="ray")[:1000]
    if rays["ray"].nunique() > 2:
        focal, centre = np.polyfit(rays["ray"], rays["x"], 1)
        if abs(focal - 2 * centre - 1) < 1e-3 * focal:  # as `intrinsics_of` guesses them
            warn("x3d and y3d rest on a guessed focal length: set depth.intrinsics")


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
