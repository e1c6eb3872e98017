"""`doctor`."""

import platform
from importlib import metadata

import typer

from ..support.version import __version__


def doctor() -> None:
    """Say what this machine offers, and check every CUDA kernel against the CPU."""
    import numba

    from ..backend import cuda_absence, load_backend
    from ..doctor.selfcheck import CASES, compare, pipeline_works

    typer.echo(
        f"gpu-tracker {__version__}, Python {platform.python_version()}, {platform.platform()}"
    )
    libraries = "numpy", "numba", "pandas", "av", "tifffile"
    typer.echo(", ".join(f"{name} {metadata.version(name)}" for name in libraries))
    healthy = pipeline_works("cpu")
    typer.echo(f"CPU: {numba.config.NUMBA_NUM_THREADS} threads, {'ok' if healthy else 'FAILED'}")
    if obstacle := cuda_absence():
        typer.echo(f"CUDA: not used, because {obstacle}")
        raise typer.Exit(0 if healthy else 1)
    for name in CASES:
        try:
            compare(name, load_backend("kernels"))
            typer.echo(f"CUDA {name}: ok")
        except Exception as error:  # the point is to report every kernel, whatever goes wrong
            healthy = False
            typer.echo(f"CUDA {name}: FAILED: {error}")
    raise typer.Exit(0 if healthy else 1)
