"""The results as a table and as a plot."""

from pathlib import Path
from typing import Any

from ..io.output import written_whole
from .measuring import STAGES

_HEADER = "workload", "on", "size", "MOTA", "fps", "× paper", "p50 ms", "p90 ms", "p99 ms", *STAGES


def as_text(results: list[dict[str, Any]]) -> str:
    rows = [[*_HEADER, "peak MB", "device MB"], *map(_cells, results)]
    widths = [max(len(row[at]) for row in rows if at < len(row)) for at in range(len(rows[0]))]
    return "\n".join(
        "  ".join((cell.ljust if at < 2 else cell.rjust)(widths[at]) for at, cell in enumerate(row))
        for row in rows
    )


def _cells(result: dict[str, Any]) -> list[str]:
    cells = [result["workload"], result["backend"], f"{result['width']}×{result['height']}"]
    cells.append(_shown(result["mota"], ".1%"))
    if not result["passed"]:
        return [*cells, "FAILED"]
    cells += [f"{result['fps']:.1f}", _shown(result["times_paper"], ".2f")]
    cells += [f"{result['latency_ms'][name]:.1f}" for name in ("p50", "p90", "p99")]
    cells += [f"{result['stage_share'][stage]:.0%}" for stage in STAGES]
    memory = result["peak_memory_mb"], result["device_memory_mb"] or None
    return cells + [_shown(each, ".0f") for each in memory]


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def plot(results: list[dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    timed = [result for result in results if result["passed"]]
    names = [f"{each['workload']}, {each['backend']}" for each in timed]
    figure = Figure((10, 1.8 + 0.45 * len(timed)), layout="constrained")
    rates, shares = figure.subplots(1, 2, sharey=True)
    bars = rates.barh(names, [each["fps"] for each in timed], 0.6, color="0.45")
    rates.bar_label(bars, fmt="%.0f", padding=3)
    papers = [each["paper_fps"] or float("nan") for each in timed]
    rates.plot(papers, names, "|", color="crimson", markersize=22, mew=2, label="the paper's rate")
    rates.set(xlabel="frames per second, simulated recording in memory")
    rates.margins(x=0.12)
    rates.invert_yaxis()
    left = [0.0] * len(timed)
    for stage in STAGES:
        widths = [100 * each["stage_share"][stage] for each in timed]
        shares.barh(names, widths, 0.6, left=left, label=stage)
        left = [start + width for start, width in zip(left, widths, strict=True)]
    shares.set(xlabel="share of a step, %", xlim=(0, 100))
    figure.legend(loc="outside upper center", ncols=len(STAGES) + 1, frameon=False)
    with written_whole(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)
