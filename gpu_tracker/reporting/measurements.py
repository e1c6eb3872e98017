"""A plot of each table that `gt.measure` gives."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..config import Settings


class Units(NamedTuple):
    length: str
    time: str

    @classmethod
    def of(cls, settings: Settings) -> "Units":
        given = settings.input
        length = (given.unit or "length").replace("$", "") if given.pixel_size else "px"
        return cls(length, "s" if given.fps else "frame")

    @property
    def speed(self) -> str:
        return f"{self.length} / {self.time}"


def new_axes(x: str, y: str) -> Any:
    return Figure((4.4, 3), layout="constrained").add_subplot(xlabel=x, ylabel=y)


def png_of(axes: Any, dpi: int = 110) -> bytes:
    picture = io.BytesIO()
    axes.figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def histogram(x: str, y: str, values: Any) -> Any:
    axes, values = new_axes(x, y), np.asarray(values, float)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    margin = 0.5 if high - low < 1e-9 * max(abs(high), 1) else 0
    axes.stairs(*np.histogram(values, 40, (low - margin, high + margin)), fill=True)
    return axes


def _velocities(table: pd.DataFrame, units: Units) -> Any:
    ending = "_world" * ("ax_world" in table)
    speeds = np.linalg.norm(table.filter(regex=f"^v[xyz]{ending}$").to_numpy(float), axis=1)
    return histogram(f"speed ({units.speed})", "rows", speeds)


def _summary(table: pd.DataFrame, units: Units) -> Any:
    return histogram(f"mean speed ({units.speed})", "tracks", table["mean_speed"])


def _crossings(table: pd.DataFrame, units: Units) -> Any:
    axes = new_axes(f"time ({units.time})", "crossings so far")
    for way in 1, -1:
        times = table.get("time", table["frame"])[table["direction"] == way]
        axes.step(times, np.arange(1, len(times) + 1), where="post", label=f"direction {way}")
    axes.legend()
    return axes


def _field(table: pd.DataFrame, units: Units) -> Any:
    axes = new_axes(f"x ({units.length})", f"y ({units.length})")
    table = table[table["count"] >= table["count"].median() / 10]  # the rest are mostly noise
    x, y, vx, vy = (table[name] for name in ("x", "y", "vx", "vy"))
    if (speeds := np.hypot(vx, vy)).any():
        cell = min(np.diff(np.unique(each)).min(initial=np.inf) for each in (x, y))
        scale = speeds[speeds > 0].quantile(0.9) / (cell if cell < np.inf else 1)
        arrows = axes.quiver(x, y, vx, vy, speeds, angles="xy", scale_units="xy", scale=scale)
        axes.figure.colorbar(arrows, label=f"speed ({units.speed})")
    axes.set_aspect("equal", "datalim")
    axes.invert_yaxis()
    return axes


def _drift(table: pd.DataFrame, units: Units) -> Any:
    axes = new_axes(f"time ({units.time})", f"drift ({units.length})")
    for axis in table.filter(items=["x", "y", "z"]):
        axes.plot(table.get("time", table["frame"]), table[axis], label=axis)
    axes.legend()
    return axes


def _msd(table: pd.DataFrame, units: Units) -> Any:
    axes, shown = new_axes(f"lag ({units.time})", f"MSD ({units.length}²)"), table[table["msd"] > 0]
    if len(shown):
        axes.loglog(shown.get("time", shown["lag"]), shown["msd"], ".-")
    return axes


PLOTS: dict[str, Callable[[pd.DataFrame, Units], Any]] = {
    "velocities": _velocities,
    "summary": _summary,
    "crossings": _crossings,
    "field": _field,
    "drift": _drift,
    "msd": _msd,
}
