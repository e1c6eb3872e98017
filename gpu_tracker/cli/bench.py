"""`bench`."""

import json
import platform
import re
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from ..bench.workloads import WORKLOADS
from ..errors import InputError, suggestion
from ..support.version import __version__
from .options import Shared, with_shared_options
from .reporting import say

_FOR_RECORDINGS = "preset", "config", "diameter", "dark", "mask", "background", "depth"
_RATES = (
    "× camera: the papers' 220, 130 and 330 frames a second are their cameras' rates, not their "
    "programs'. The hand's 100 is derived from a latency of 10 ms."
)


@with_shared_options("assignments", *_FOR_RECORDINGS)
def bench(
    shared: Shared,
    workloads: Annotated[
        list[str] | None,
        typer.Argument(help=f"Of {', '.join(WORKLOADS)}, or your own recordings. By default all."),
    ] = None,
    backend: Annotated[str, typer.Option(help="cpu, cuda, or auto for all present.")] = "auto",
    frames: Annotated[int | None, typer.Option(min=20, max=2000, help="In each workload.")] = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Of a frame. Sweep with 640x480,1280x960.")
    ] = None,
    particles: Annotated[
        str | None, typer.Option(metavar="N", help="In view. Sweep with 100,300,1000.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Also draw a .png, .svg or .pdf.")] = None,
) -> None:
    """Time each preset beside its paper's own method, or time your own recording."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    import numba

    from ..backend import cuda_absence, pick_backend
    from ..bench import showing
    from ..bench.measuring import quietly
    from ..config import load_settings
    from ..io.output import check_output
    from ..support.process import take_over

    sizes, counts = (
        _listed(size, r"(\d+)[xX×](\d+)", "--size"),
        _listed(particles, r"(\d+)", "--particles"),
    )
    if len(sizes) > 1 and len(counts) > 1:
        raise InputError("sweep either --size or --particles, and give the other one value")
    swept = "size" if len(sizes) > 1 else "particles" if len(counts) > 1 else None
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot write {plot}: a plot's name ends in .png, .svg or .pdf")
    inputs = [*(workloads or ()), *(shared.given[name] for name in ("mask", "background"))]
    if plot:
        check_output(plot, inputs)
    backends, obstacle = [load_settings(backend=backend).run.backend], cuda_absence()
    if backend == "auto":
        backends = ["cpu"] if obstacle else ["cpu", "auto"]  # as a run has it, unless told
        say(f"CUDA is left out: {obstacle}." if obstacle else "CUDA is timed with its own events.")
    machine = {each.NAME: each.device_name() for each in map(pick_backend, backends)}

    changes = [
        dict(zip(("width", "height"), sides, strict=False))
        | dict(zip(("particles",), count, strict=False))
        for sides, count in product(sizes, counts)
    ]
    runs = [
        (name, each, _measurement(name, each, frames, change, shared.keywords()))
        for name, change, each in product(workloads or WORKLOADS, changes, backends)
    ]
    results, fresh = [], multiprocessing.get_context("spawn")
    for name, each, measurement in runs:
        first = "Simulating, checking" if name in WORKLOADS else "Reading"
        say(f"{first} and timing {name} on {pick_backend(each).NAME}.")
        with ProcessPoolExecutor(1, fresh, take_over) as process:
            results.append(process.submit(quietly, *measurement).result())

    facts = {"version": 1, "gpu_tracker": __version__, "python": platform.python_version()}
    facts |= {"devices": machine, "threads": numba.config.NUMBA_NUM_THREADS, "results": results}
    lines = [f"gpu-tracker {__version__} on {' and '.join(machine.values())}"]
    lines[0] += ", simulated frames" if set(workloads or ()) <= set(WORKLOADS) else ""
    lines += [showing.as_text(results)] + [_RATES] * any(each["paper_fps"] for each in results)
    lines += [
        f"{each['workload']} was timed in memory. Reading it gave {each['read_fps']:.0f} fps."
        for each in results
        if "read_fps" in each
    ]
    typer.echo(json.dumps(facts, indent=2) if as_json else "\n".join(lines))
    if plot:
        showing.plot(results, plot, swept)
        say(f"Wrote {plot}")
    if not all(result["passed"] for result in results):
        say("A result was wrong, and was not timed. Run gpu-tracker doctor.")
        raise typer.Exit(1)


def _listed(text: str | None, pattern: str, flag: str) -> list[tuple[int, ...]]:
    if text is None:
        return [()]
    matches = [re.fullmatch(pattern, part.strip()) for part in text.split(",")]
    if not all(matches):
        example = "640x480" if flag == "--size" else "100"
        raise InputError(f"{flag} takes values like {example}, with commas between: not {text!r}")
    return [tuple(map(int, match.groups())) for match in matches if match]


def _measurement(
    name: str, backend: str, frames: int | None, change: dict[str, int], keywords: dict[str, Any]
) -> tuple[Any, ...]:
    """A function and its arguments. Bad requests are refused here, before any has run."""
    from ..bench.measuring import measure, measure_recording
    from ..config import load_settings

    if name not in WORKLOADS:
        if not (Path(name).exists() or set(name) & set("./\\*")):
            raise InputError(f"unknown workload {name!r}.{suggestion(name, WORKLOADS)}")
        if change:
            raise InputError("--size and --particles are for simulated workloads")
        return measure_recording, name, frames or 200, keywords | {"backend": backend}
    for flag in (each for each in _FOR_RECORDINGS if keywords[each] is not None):
        raise InputError(f"--{flag} is for your own recording. Change a workload with --set.")
    workload = WORKLOADS[name].resized(frames=frames, **change)
    if keywords["settings"]:
        settings = (workload.settings or {}) | keywords["settings"]
        load_settings(settings=settings)
        workload = workload._replace(settings=settings, least_mota=None)
    return measure, name, workload, backend
