"""Dask: getting a client, and giving it tasks."""

import asyncio
import logging
import os
import secrets
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from ..backend import picker
from ..errors import InputError, log
from ..support import interrupts, process

_MOST_WORKERS = 1024
_PATIENCE = 10  # seconds for a scheduler to answer
_SILENT = 30  # seconds without a worker's heartbeat
_SUBMITTING = threading.Lock()  # `catch_warnings` is not safe on two threads
# Ctrl-C reaches the workers too, and this process closes them once it has its checkpoint.
_PRELOAD = """
import signal
from gpu_tracker.support import process
signal.signal(signal.SIGINT, signal.SIG_IGN)
process.take_over()
"""


@contextmanager
def connected(workers: Any = None, scheduler: Any = None) -> Iterator[Any]:
    """A client, or None for this process alone. A `scheduler` is an address or already a client."""
    if workers is not None and scheduler is not None:
        raise InputError("workers start a cluster and a scheduler has its own: give one of them")
    if workers is None and not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "nthreads"):
            raise InputError(f"a scheduler is an address or a Dask client, not {scheduler!r}")
        yield scheduler
        return
    if workers is not None and (workers not in range(1, _MOST_WORKERS + 1) or workers is True):
        raise InputError(f"workers must be a count from 1 to {_MOST_WORKERS}, not {workers!r}")
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'workers need the cluster extra: pip install ".[cluster]" in the checkout'
        ) from None
    with ExitStack() as stack:
        if not scheduler:
            stack.callback(_restore_environment, dict(os.environ))
        try:
            cluster = scheduler or stack.enter_context(_local_cluster(int(workers or 0)))
            patience = {"timeout": _PATIENCE} if scheduler else {}
            client = stack.enter_context(Client(cluster, set_as_default=False, **patience))
        except (OSError, ValueError, RuntimeError) as error:
            what = f"reach the scheduler {scheduler!r}" if workers is None else "start the workers"
            raise InputError(f"cannot {what}: {error}") from None
        if not client.nthreads():
            log.warning("The scheduler has no worker yet, so the run will wait for one.")
        yield client


def _restore_environment(before: dict[str, str]) -> None:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS=1, in this process too."""
    for name in os.environ.keys() - before.keys():
        del os.environ[name]
    os.environ.update(before)


def _local_cluster(workers: int) -> Any:
    import numba
    from distributed import LocalCluster

    if workers == 0:
        raise ValueError("the address is empty")
    threads = os.environ.get("NUMBA_NUM_THREADS", max(numba.config.NUMBA_NUM_THREADS // workers, 1))
    environment = {
        "NUMBA_NUM_THREADS": str(threads),
        "OPENCV_FOR_THREADS_NUM": str(threads),
        "GPU_TRACKER_COMPILE_ALONE": "1",  # the workers fill the cores themselves
        "PYTHONWARNINGS": "ignore",  # this process says the same
    }
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        security=True,  # or any user of this machine could run code through its ports
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        worker_dashboard_address="127.0.0.1:0",
        preload=_PRELOAD,
        memory_limit=None,
        silence_logs=logging.CRITICAL,
        env=environment,
    )


def submitted(client: Any, task: Any, name: str, *results: Any, priority: int = 0) -> Any:
    """The task is called with the `results` of other futures."""
    key = f"{name}-{secrets.token_hex(8)}"
    with _SUBMITTING, warnings.catch_warnings():
        # Data that is scattered instead would be lost with the worker that holds it.
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_call, _Sealed(task), *results, key=key, priority=priority)


class _Sealed:
    """Keeps Dask from taking a task's fields apart in search of its own collections."""

    def __init__(self, task: Any) -> None:
        self.task, self.from_command = task, process.is_ours


def _call(sealed: _Sealed, *results: Any) -> Any:
    if sealed.from_command:  # Dask has glibc give memory back at once
        process.keep_freed_memory()
    name = import_module("distributed").get_worker().name
    picker.worker_number = name if isinstance(name, int) else None
    return sealed.task(*results)


def result_of(client: Any, future: Any) -> Any:
    """On the client's event loop, since Dask would not hear Ctrl-C while a worker is frozen."""
    result = asyncio.run_coroutine_threadsafe(_fetched(client, future), client.loop.asyncio_loop)
    try:
        return interrupts.awaited(result)
    except CancelledError:
        raise RuntimeError("a task was cancelled") from None
    finally:
        result.cancel()


async def _fetched(client: Any, future: Any) -> Any:
    fetching, said = asyncio.ensure_future(client.gather(future, asynchronous=True)), None
    try:
        while not (await asyncio.wait([fetching], timeout=_PATIENCE))[0]:
            if (trouble := _trouble((await client.scheduler.identity())["workers"])) not in (
                None,
                said,
            ):
                log.warning("%s, so the run waits. Ctrl-C stops it.", said := trouble)
        return fetching.result()
    finally:
        fetching.cancel()


def _trouble(workers: dict[str, Any]) -> str | None:
    silent = [name for name, each in workers.items() if time.time() - each["last_seen"] > _SILENT]
    if silent:
        return f"The worker {silent[0]} does not answer"
    return None if workers else "The scheduler has no worker"
