"""The results as a table and as a plot."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from ..io.output import written_whole
from ..support.alignment import aligned
from .measuring import STAGES

_HEADER = "workload", "on", "size", "particles", "MOTA", "fps", "× camera"
_HEADER_OF_STEPS = "p50 ms", "p90 ms", "p99 ms", *STAGES, "peak MB", "device MB"


def as_text(results: list[dict[str, Any]]) -> str:
    return aligned([[*_HEADER, *_HEADER_OF_STEPS], *map(_cells, results)], labels=2)


def _cells(result: dict[str, Any]) -> list[str]:
    cells = [result["workload"], result["backend"], f"{result['width']}×{result['height']}"]
    cells += [f"{result['particles']:.0f}", _shown(result["mota"], ".1%")]
    if not result["passed"]:
        return [*cells, "FAILED"]
    cells += [f"{result['fps']:.1f}", _shown(result["times_paper"], ".2f")]
    cells += [f"{result['latency_ms'][name]:.1f}" for name in ("p50", "p90", "p99")]
    cells += [f"{result['stage_share'][stage]:.0%}" for stage in STAGES]
    memory = result["peak_memory_mb"], result["device_memory_mb"] or None
    return cells + [_shown(each, ".0f") for each in memory]


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def plot(results: list[dict[str, Any]], path: Path, swept: str | None = None) -> None:
    """`swept` is `particles` or `size`, where each workload was run at several."""
    timed = [result for result in results if result["passed"]]
    figure = _sweep(timed, swept) if swept else _bars(timed)
    with written_whole(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)


def _sweep(timed: list[dict[str, Any]], swept: str) -> Any:
    from matplotlib.figure import Figure

    lines = defaultdict(list)
    for each in timed:
        amount = each["particles"] if swept == "particles" else each["width"] * each["height"] / 1e6
        lines[_named(each)].append((amount, each["fps"], each["latency_ms"]["p50"]))
    figure = Figure((10, 4.5), layout="constrained")
    label = "particles in view" if swept == "particles" else "megapixels in a frame"
    for index, measured in (1, "frames per second, in memory"), (2, "median step, ms"):
        axes = figure.add_subplot(1, 2, index, xlabel=label, ylabel=measured)
        for name, points in lines.items():
            axes.loglog(
                *zip(*sorted((each[0], each[index]) for each in points), strict=True),
                "o-",
                label=name,
            )
        axes.grid(which="both", alpha=0.3)
    axes.legend(frameon=False)
    return figure


def _named(result: dict[str, Any]) -> str:
    return f"{result['workload']}, {result['backend']}".replace("$", r"\$")


def _bars(timed: list[dict[str, Any]]) -> Any:
    from matplotlib.figure import Figure

    names = list(map(_named, timed))
    figure = Figure((10, 1.8 + 0.45 * len(timed)), layout="constrained")
    rates, shares = figure.subplots(1, 2, sharey=True)
    bars = rates.barh(names, [each["fps"] for each in timed], 0.6, color="0.45")
    rates.bar_label(bars, fmt="%.0f", padding=3)
    papers = [each["paper_fps"] or float("nan") for each in timed]
    rates.plot(papers, names, "|", color="crimson", markersize=22, mew=2, label="paper's camera")
    rates.set(xlabel="frames per second, in memory")
    rates.margins(x=0.12)
    rates.invert_yaxis()
    left = [0.0] * len(timed)
    for stage in STAGES:
        widths = [100 * each["stage_share"][stage] for each in timed]
        shares.barh(names, widths, 0.6, left=left, label=stage)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    shares.set(xlabel="share of a step, %", xlim=(0, 100))
    figure.legend(loc="outside upper center", ncols=len(STAGES) + 1, frameon=False)
    return figure
