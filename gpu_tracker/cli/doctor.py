"""`doctor`."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import typer

from ..support.version import __version__


def doctor(
    full: Annotated[
        bool,
        typer.Option(
            "--full", help="Also check and time each preset on the GPU, at its paper's size."
        ),
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A JSON file for all that it finds.")
    ] = None,
) -> None:
    """Say what this machine offers, and check every CUDA kernel against the CPU."""
    from ..backend import cuda_absence, load_backend
    from ..doctor import report
    from ..doctor.selfcheck import pipeline_works
    from ..io.output import check_output, written_whole

    if output:
        check_output(output)
    system = f"Python {platform.python_version()}, {platform.platform()}"
    libraries = {name: _version(name) for name in ("numpy", "numba", "pandas", "av", "tifffile")}
    typer.echo(f"gpu-tracker {__version__}, {system}")
    typer.echo(", ".join(f"{name} {version or 'missing'}" for name, version in libraries.items()))
    cpu = {"device": load_backend("cpu_fallback").device_name(), "passed": pipeline_works("cpu")}
    threads = str(cpu["device"]).rpartition(", ")[2]
    typer.echo(f"CPU: {threads}, {'ok' if cpu['passed'] else 'FAILED'}")
    cuda: dict[str, Any]
    if obstacle := cuda_absence():
        typer.echo(f"CUDA: not used, because {obstacle}")
        cuda = {"absent": obstacle}
    elif full:
        cuda = report.full_report(load_backend("kernels"), _say)
    else:
        checks = report.kernel_checks(load_backend("kernels"), _say)
        cuda = {"passed": all(each["passed"] for each in checks.values()), "kernels": checks}
    passed = cpu["passed"] and cuda.get("passed", True)
    if output:
        found = {"version": report.FORMAT_VERSION, "gpu_tracker": __version__, "passed": passed}
        found |= {"system": system, "libraries": libraries, "cpu": cpu, "cuda": cuda}
        with written_whole(output) as scratch:
            scratch.write_text(json.dumps(found, indent=2) + "\n", "utf-8")
        typer.echo(f"Wrote {output}")
    raise typer.Exit(0 if passed else 1)


def _say(name: str, result: dict[str, Any]) -> None:
    typer.echo(f"CUDA {name}: " + ("ok" if result["passed"] else f"FAILED: {result['error']}"))


def _version(library: str) -> str | None:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return None
