"""`bench`."""

import json
import platform
from pathlib import Path
from typing import Annotated

import typer

from ..bench.workloads import WORKLOADS
from ..errors import InputError, suggestion
from ..support.version import __version__
from .reporting import say


def bench(
    workloads: Annotated[
        list[str] | None, typer.Argument(help=f"Of {', '.join(WORKLOADS)}. By default all.")
    ] = None,
    backend: Annotated[str, typer.Option(help="cpu, cuda, or auto for all present.")] = "auto",
    frames: Annotated[int | None, typer.Option(min=20, max=2000, help="In each workload.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Also draw a .png, .svg or .pdf.")] = None,
) -> None:
    """Time each paper's workload on this machine, once its result has been checked."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    import numba

    from ..backend import cuda_absence, pick_backend
    from ..bench import showing
    from ..bench.measuring import measure_quietly
    from ..config import load_settings
    from ..io.output import check_output
    from ..support.process import take_over

    for name in set(workloads or ()) - set(WORKLOADS):
        raise InputError(f"unknown workload {name!r}.{suggestion(name, WORKLOADS)}")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot write {plot}: a plot's name ends in .png, .svg or .pdf")
    if plot:
        check_output(plot)
    backends, obstacle = [load_settings(backend=backend).run.backend], cuda_absence()
    if backend == "auto":
        backends = ["cpu"] if obstacle else ["cpu", "cuda"]
        say(f"CUDA is left out: {obstacle}." if obstacle else "CUDA is timed with its own events.")
    machine = {name: pick_backend(name).device_name() for name in backends}

    results, fresh = [], multiprocessing.get_context("spawn")
    for name in workloads or WORKLOADS:
        workload = WORKLOADS[name]
        workload = workload._replace(scene=workload.scene | ({"frames": frames} if frames else {}))
        for each in backends:
            say(f"Simulating, checking and timing {name} on {each}.")
            with ProcessPoolExecutor(1, fresh, take_over) as process:
                results.append(process.submit(measure_quietly, name, workload, each).result())

    facts = {"version": 1, "gpu_tracker": __version__, "python": platform.python_version()}
    facts |= {"devices": machine, "threads": numba.config.NUMBA_NUM_THREADS, "results": results}
    heading = f"gpu-tracker {__version__} on {' and '.join(machine.values())}, simulated frames"
    typer.echo(json.dumps(facts, indent=2) if as_json else f"{heading}\n{showing.as_text(results)}")
    if plot:
        showing.plot(results, plot)
        say(f"Wrote {plot}")
    if not all(result["passed"] for result in results):
        say("A result was wrong, and was not timed. Run gpu-tracker doctor.")
        raise typer.Exit(1)
